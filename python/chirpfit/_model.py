"""Learned models, and tracking with them."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._inputs import Path, Request, Samples, Settings, is_path, numbers, parts
from ._messages import warn
from ._track import Track


@dataclass(frozen=True)
class Parameter:
    """One parameter of a fitted model. Its `std_error` is None if it was fixed or is not determined."""

    value: float
    std_error: float | None
    fixed: bool
    undetermined: bool
    unit: str


def warned(track: Track) -> Track:
    for warning in track.warnings:
        warn(warning)
    return track


class Tracker:
    """Follows samples as they arrive, in bounded memory. `Model.tracker` makes one."""

    def __init__(self, native: _native.Tracker) -> None:
        self._native = native

    def push(self, block: ArrayLike) -> Track:
        """Takes in the next samples, and returns the rows that are ready. There may be none."""
        return Track(*self._native.push(*parts(numbers(block, "block"))))

    def finish(self) -> Track:
        """Ends the stream, and returns the remaining rows."""
        return warned(Track(*self._native.finish()))


class Model:
    """All that is needed to track another recording. It comes from `fit`, `Model.load` or `Model.from_json`."""

    def __init__(self, native: _native.Model) -> None:
        self._native = native
        #: Everything in model.json.
        self.contents: dict[str, Any] = json.loads(native.json())
        structure = self.contents["model"] or {}
        #: "converged", "not-converged" or "no-tone".
        self.status: str = self.contents["status"]
        #: "polar", "gp-sde" or "rbpmf"; None if there was no tone.
        self.kind: str | None = structure.get("kind")
        #: The multiples of the first tone that sound.
        self.orders: list[float] = structure["tones"][0]["orders"] if structure else []
        self.parameters = {name: Parameter(**own) for name, own in self.contents["parameters"].items()}
        self.nll: float | None = self.contents["nll"]
        #: The optima that a "gp-sde" or "rbpmf" fit met, from the best.
        self.optima: list[dict[str, Any]] = self.contents.get("optima", [])
        #: The error of its signal on the samples that `score.held_out` hid.
        self.held_out_rmse: float | None = self.contents.get("held_out_rmse")
        self.warnings: list[str] = list(self.contents["warnings"])

    @classmethod
    def load(cls, path: Path) -> Model:
        """Reads a model.json of this or any earlier release."""
        return cls(_native.Model.load(os.fspath(path)))

    def save(self, path: Path) -> None:
        """Writes model.json, atomically."""
        self._native.save(os.fspath(path))

    @classmethod
    def from_json(cls, text: str) -> Model:
        """The model in the text of a model.json."""
        return cls(_native.Model(text))

    def to_json(self) -> str:
        """The text of its model.json."""
        return self._native.json()

    def __reduce__(self) -> tuple[Any, ...]:
        return Model.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return f"<Model {self.kind}, orders {self.orders}, {self.status}>" if self.kind else "<Model, no tone>"

    def track(
        self,
        samples: Samples,
        rate: float | None = None,
        *,
        times: ArrayLike | None = None,
        input: ArrayLike | None = None,
        band: Sequence[float] | str | None = None,
        through: Sequence[Sequence[float]] | None = None,
        channel: int | Sequence[int] | str | None = None,
        interference: Sequence[int] | ArrayLike | None = None,
        start: float | None = None,
        stop: float | None = None,
        row_rate: float | None = None,
        settings: Settings | None = None,
    ) -> Track:
        """Tracks a recording, which may have another length and rate. The arguments are those of `fit`."""
        source = self.contents["source"]
        remembered = {"data.channel": source.get("channels"), "data.input_column": source["input_column"]}
        if channel is None and interference is None and (is_path(samples) or len(getattr(samples, "shape", ())) > 1):
            interference = source.get("interference")
        request = Request({key: value for key, value in remembered.items() if value and is_path(samples)}).plus(
            Request.of(
                settings,
                rate=rate,
                band=band,
                through=through,
                channel=channel,
                start=start,
                stop=stop,
                row_rate=row_rate,
            ).values
        )
        recording = request.recording(samples, times, input, interference)
        return warned(Track(*self._native.track(recording, request.native())[0]))

    def tracker(self, rate: float, lag: float | None = None) -> Tracker:
        """A tracker for samples that arrive `rate` times a second. Each row waits for `lag` seconds of later ones."""
        return Tracker(self._native.tracker(rate, lag))
