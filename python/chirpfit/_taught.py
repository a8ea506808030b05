"""Labels, taught models, and how well calls agree with labels."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from . import _native
from ._inputs import Path


class Label(NamedTuple):
    """A call as a person or a detector has marked it. Its band is that of its fundamental or of one harmonic."""

    begin_s: float
    end_s: float
    class_name: str | None = None
    band: tuple[float, float] | None = None
    #: The probability that it is a call, if a detector gave it.
    confidence: float = 1.0
    #: If not, it may be found or not.
    required: bool = True


@dataclass(frozen=True, repr=False)
class Agreement:
    """How well calls agree with labels. A figure is None where it has no meaning."""

    labels: int
    calls: int
    matched: int
    #: The labels that hold most of two or more calls.
    splits: int
    precision: float | None
    recall: float | None
    f1: float | None
    #: The share of the matched calls that have their label's class.
    class_accuracy: float | None
    false_calls_an_hour: float | None
    #: For each label's class, how many were given each class. "(missed)" and "(no label)" stand for no partner.
    confusions: dict[str, dict[str, int]]
    _words: str = field(compare=False)

    def __repr__(self) -> str:
        return self._words


def agreement(figures: _native._Figures) -> Agreement:
    (labels, calls, matched, splits), (precision, recall, f1, named, hourly), confusions, words = figures
    return Agreement(labels, calls, matched, splits, precision, recall, f1, named, hourly, confusions, words)


class Taught:
    """Which calls are yours, and their classes. It comes from `teach`, `Taught.load` or `Taught.from_json`."""

    def __init__(self, native: _native.Taught) -> None:
        self._native = native
        contents, left_out = json.loads(native.json()), native.left_out()
        self.classes: list[str] = contents["classes"]
        self.warnings: list[str] = contents["warnings"]
        #: How it does on recordings that it has not learned from; None if there were too few labels.
        self.left_out = agreement(left_out) if left_out else None
        self._channels: dict[str, list[int]] = {name: contents[name] for name in ("channels", "interference")}

    @classmethod
    def load(cls, path: Path) -> Taught:
        """Reads the model.json that `teach` wrote, in this or any earlier release."""
        return cls(_native.Taught.load(os.fspath(path)))

    def save(self, path: Path) -> None:
        """Writes a model.json that the command reads too."""
        self._native.save(os.fspath(path))

    @classmethod
    def from_json(cls, text: str) -> Taught:
        """The model in the text of a model.json."""
        return cls(_native.Taught(text))

    def to_json(self) -> str:
        """The text of its model.json."""
        return self._native.json()

    def __reduce__(self) -> tuple[Any, ...]:
        return Taught.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return f"<Taught, classes {self.classes}>"
