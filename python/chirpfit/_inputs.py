"""Turns what users have into the engine's recordings and settings."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._messages import KEYWORDS, SettingError, warn

Array: TypeAlias = NDArray[np.float64]
Path: TypeAlias = str | os.PathLike[str]
Samples: TypeAlias = ArrayLike | Path
Settings: TypeAlias = Mapping[str, Any]

#: The seconds in each unit of time.
UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
#: Seconds since 1970 that a recording may have been made at: from 1998 to 2103.
EPOCH = 9e8, 4.2e9
#: The name of a column of times, with its unit if it has one.
TIME_COLUMN = re.compile(r"(?:t|ts|time|timestamp|datetime|elapsed)(?:[ _(\[]*(ns|us|ms|s|min|h|d)[)\]]?)?")
#: The engine takes each byte of a name that is not UTF-8 as a character for private use.
ESCAPED_BYTES = {0xDC00 + byte: 0x10FE00 + byte for byte in range(128, 256)}


def _toml(value: Any, key: str) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | str | os.PathLike):
        return json.dumps(
            value if isinstance(value, bool) else os.fspath(value).translate(ESCAPED_BYTES), ensure_ascii=False
        )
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


def seconds(times: Any, unit: str | None = None) -> Array:
    """Dates count from the first. Numbers are in `unit`, or the one that makes them a time since 1970, or seconds."""
    has_zone = getattr(getattr(times, "dtype", None), "tz", None) is not None
    array = np.asarray(times, dtype="datetime64[ns]" if has_zone else None)
    if array.dtype.kind in "mM":
        since = array - array[:1] if array.dtype.kind == "M" else array
        return reals(since / np.timedelta64(1, "s"), "times")
    stamps = reals(array, "times")
    size = float(np.median(np.abs(stamps))) if len(stamps) else 0.0
    since_1970 = (own for own in ("ms", "us", "ns") if EPOCH[0] <= size * UNITS[own] < EPOCH[1])
    return stamps * UNITS[(unit or next(since_1970, "s")).replace("µ", "u")]


def first_date(samples: Any, times: Any) -> Any:
    """The date that `seconds` counts from, if the `times`, or else those of a table of `samples`, are dates."""
    if times is None:
        column = _time_column(samples)
        times = samples[column[0]] if column else getattr(samples, "index", None)
    kind = getattr(getattr(times, "dtype", None), "kind", None)
    return np.asarray(times[:1], dtype="datetime64[ns]")[0] if kind == "M" and len(times) else None


def _time_column(table: Any) -> tuple[Any, str | None] | None:
    """The name of a data frame's column of times, and the unit in that name."""
    names = list(getattr(table, "columns", []))
    matches = ((name, TIME_COLUMN.fullmatch(str(name).strip().lower())) for name in names if len(names) > 1)
    return next(((name, match[1]) for name, match in matches if match), None)


def _channels(samples: Any, name: str) -> NDArray[Any]:
    """A row for each channel. They lie along the shorter side."""
    array = numbers(samples, name)
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"{name}: must have one or two dimensions and not be empty; the shape is {array.shape}")
    return np.atleast_2d(array.T if array.shape[0] > array.shape[-1] else array)


def _numbered(channels: NDArray[Any], chosen: Any, name: str) -> NDArray[Any]:
    if not all(1 <= number <= len(channels) for number in np.atleast_1d(chosen)):
        raise SettingError(KEYWORDS[name], f"counts from 1, and there are {len(channels)}")
    picked: NDArray[Any] = channels[np.atleast_1d(chosen) - 1]
    return picked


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
        if self.values.get("output.exports"):
            raise SettingError(
                "output.exports", "is for the command line; here the results are arrays, to save as you like"
            )
        return _native.Settings(self.config, [f"{key}={_toml(value, key)}" for key, value in self.values.items()])

    def one_channel(self, samples: Samples, times: ArrayLike | None) -> _native.Recording:
        """For a job that takes one. Of several it takes the first and says so, as the command does."""
        return self.recording(samples, times, only_one=True)

    def recording(
        self,
        samples: Samples,
        times: ArrayLike | None = None,
        input: ArrayLike | None = None,
        interference: Any = None,
        only_one: bool = False,
    ) -> _native.Recording:
        """Reads a path, or takes an array or a data frame."""
        interference = self.values.get("data.interference") if interference is None else interference
        # No recording is as short as a list of channels.
        is_numbers = interference is not None and np.size(interference) < 16
        if is_path(samples):
            if times is not None or input is not None or (interference is not None and not is_numbers):
                raise ValueError("times, input and samples of interference: are for an array; a file has its own")
            request = self.following(samples)
            request = request if request.config else request.plus({"data.path": samples})
            overheard = {"data.interference": np.atleast_1d(interference)} if is_numbers else {}
            return _native.Recording.read(request.plus(overheard).native())
        settings, rate, unit = self.native(), self.values.get("data.rate"), self.values.get("data.time_unit")
        table: Any = samples
        if column := _time_column(table):
            if rate is None and times is None:
                times, unit = table[column[0]], unit or column[1]
            table = table.drop(columns=column[0])
        if (
            rate is None
            and times is None
            and getattr(getattr(getattr(table, "index", None), "dtype", None), "kind", "i") in "fmM"
        ):
            times = table.index
        if (rate is None) == (times is None):
            raise SettingError("data.rate", "give the samples a second, or else times, but not both")
        every, chosen = _channels(table, "samples"), self.values.get("data.channel", "all")
        others = None
        if interference is not None:
            others = (
                _numbered(every, interference, "interference")
                if is_numbers
                else _channels(interference, "interference")
            )
        if not isinstance(chosen, str):
            channels = _numbered(every, chosen, "channel")
        else:
            channels = np.delete(every, np.atleast_1d(interference) - 1, axis=0) if is_numbers else every
        if only_one and len(channels) > 1:
            warn(f"samples has {len(channels)} channels; using the first (choose with channel)")
            channels = channels[:1]
        clock = None if times is None else seconds(times, unit)
        if clock is not None and (len(clock) != channels.shape[1] or not np.all(np.diff(clock) > 0)):
            raise ValueError("times: must be one for each sample, in increasing order")
        driven = None if input is None else reals(input, "input")
        whole = _native.Recording([parts(channel) for channel in channels], rate or 1.0, clock, driven)
        if others is not None:
            whole = whole.with_interference(_native.Recording([parts(own) for own in others], rate or 1.0, clock, None))
        return whole.cut(settings) if {"data.start", "data.stop"} & self.values.keys() else whole
