"""Turns what users have into the engine's recordings and settings."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._messages import KEYWORDS

Array: TypeAlias = NDArray[np.float64]
Path: TypeAlias = str | os.PathLike[str]
Samples: TypeAlias = ArrayLike | Path
Settings: TypeAlias = Mapping[str, Any]


def _toml(value: Any, key: str) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | str | os.PathLike):
        return json.dumps(value if isinstance(value, bool) else os.fspath(value), ensure_ascii=False)
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(name)} = {_toml(own, key)}" for name, own in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(_toml(own, key) for own in value) + "]"
    raise ValueError(f"{key}: {value!r} is not a number, a string, a list or a dict")


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def numbers(values: Any, name: str) -> NDArray[Any]:
    """Doubles or complex doubles, with NaN where a value is masked or missing."""
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, numbers(values.data, name))
    try:
        array = np.asarray(values)
        if array.dtype == object and hasattr(values, "to_numpy"):
            array = values.to_numpy(dtype=float, na_value=np.nan)
        if array.dtype.kind in "biufcO":
            return array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: must be an array of numbers ({error})") from None
    raise ValueError(f"{name}: must be numbers, not {array.dtype}")


def reals(values: Any, name: str) -> Array:
    array = numbers(values, name)
    if array.ndim != 1 or np.iscomplexobj(array):
        raise ValueError(f"{name}: must be real numbers in one dimension")
    return np.require(array, requirements=["C", "A"])


def parts(channel: NDArray[Any]) -> tuple[Array, Array | None]:
    return reals(channel.real, "samples"), reals(channel.imag, "samples") if np.iscomplexobj(channel) else None


def seconds(times: Any) -> Array:
    """Dates count from the first."""
    has_zone = getattr(getattr(times, "dtype", None), "tz", None) is not None
    array = np.asarray(times, dtype="datetime64[ns]" if has_zone else None)
    if array.dtype.kind in "mM":
        since = array - array[:1] if array.dtype.kind == "M" else array
        return reals(since / np.timedelta64(1, "s"), "times")
    return reals(array, "times")


@dataclass(frozen=True)
class Request:
    """The settings of one call, by their keys."""

    values: dict[str, Any] = field(default_factory=dict)
    config: str | None = None

    @classmethod
    def of(cls, settings: Settings | None, **keywords: Any) -> Request:
        given = {KEYWORDS[word]: value for word, value in keywords.items() if value is not None}
        return cls({**(settings or {}), **given})

    def plus(self, values: Settings) -> Request:
        return replace(self, values={**self.values, **values})

    def following(self, samples: Samples) -> Request:
        """With `samples` as the config, if it is the path of one."""
        is_config = isinstance(samples, str | os.PathLike) and os.fspath(samples).lower().endswith(".toml")
        return replace(self, config=str(samples)) if is_config else self

    def native(self) -> _native.Settings:
        return _native.Settings(self.config, [f"{key}={_toml(value, key)}" for key, value in self.values.items()])

    def recording(
        self, samples: Samples, times: ArrayLike | None = None, input: ArrayLike | None = None
    ) -> _native.Recording:
        """Reads a path, or takes an array whose channels lie along its shorter side."""
        if is_path(samples):
            if times is not None or input is not None:
                raise ValueError("times and input: are for an array; a file has its own")
            request = self.following(samples)
            return _native.Recording.read((request if request.config else self.plus({"data.path": samples})).native())
        settings, rate, index = self.native(), self.values.get("data.rate"), getattr(samples, "index", None)
        if rate is None and times is None and getattr(getattr(index, "dtype", None), "kind", "i") in "fmM":
            times = index
        if (rate is None) == (times is None):
            raise ValueError("rate: give the samples a second, or else times, but not both")
        array = numbers(samples, "samples")
        if array.ndim not in (1, 2) or array.size == 0:
            raise ValueError(f"samples: must have one or two dimensions and not be empty; the shape is {array.shape}")
        channels = np.atleast_2d(array.T if array.shape[0] > array.shape[-1] else array)
        chosen = self.values.get("data.channel", "all")
        if not isinstance(chosen, str):
            if not all(1 <= number <= len(channels) for number in np.atleast_1d(chosen)):
                raise ValueError(f"channel: counts from 1, and there are {len(channels)}")
            channels = channels[np.atleast_1d(chosen) - 1]
        clock = None if times is None else seconds(times)
        if clock is not None and (len(clock) != channels.shape[1] or not np.all(np.diff(clock) > 0)):
            raise ValueError("times: must be one for each sample, in increasing order")
        driven = None if input is None else reals(input, "input")
        whole = _native.Recording([parts(channel) for channel in channels], rate or 1.0, clock, driven)
        return whole.cut(settings) if {"data.start", "data.stop"} & self.values.keys() else whole
