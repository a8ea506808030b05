"""Simulated signals, and the detector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._inputs import Array, Path, Request, Samples, Settings, is_path
from ._messages import warn
from ._taught import Label
from ._track import Track


@dataclass(frozen=True, eq=False)
class Simulation:
    """A signal with its truth."""

    time_s: Array
    #: Real or complex, with a column for each channel if there are several.
    samples: NDArray[Any]
    rate: float
    #: The fundamental at each sample; empty if there is no tone.
    frequency_hz: Array
    #: The calls of the scenario "night".
    labels: list[Label] = field(default_factory=list)


def simulate(scenario: str = "chirp", seed: int = 0, *, settings: Settings | None = None, **options: Any) -> Simulation:
    """One draw of a scenario, such as "chirp", "wander" or "gearbox", with its options as keywords."""
    if seed < 0:
        raise ValueError(f"seed: cannot be negative, and is {seed}")
    request = Request.of(settings).plus({f"scenario.{name}": value for name, value in options.items()})
    recording, truth, others, rows = _native.simulate(scenario, seed, request.native())
    times, real, imaginary = recording.arrays()
    first = real if imaginary is None else real + 1j * imaginary
    rate = float(f"{(len(times) - 1) / (times[-1] - times[0]):.12g}")
    labels = [Label(begin, end, name, (band[0], band[1]) if band else None) for begin, end, band, name, _, _ in rows]
    return Simulation(times, np.column_stack([first, *others]) if others else first, rate, truth, labels)


@dataclass(frozen=True)
class Candidate:
    """One tone that may be there: a row of candidates.csv."""

    frequency_hz: float
    log_bayes_factor: float
    #: How often the recording's own noise does as well, when it is shuffled.
    false_alarm: float
    #: How fast its frequency wanders, in Hz/√s.
    gamma: float


@dataclass(frozen=True)
class Detection:
    """The probability that a tone is there, the evidence for it in nats, and its mean frequency if it is."""

    probability: float
    log_bayes_factor: float
    frequency_hz: float
    false_alarm: float
    #: From the likeliest, which the other fields are of.
    candidates: list[Candidate]
    track: Track = field(compare=False, repr=False)


def detect(
    samples: Samples | Sequence[Path],
    rate: float | None = None,
    *,
    times: ArrayLike | None = None,
    band: Sequence[float] | None = None,
    orders: Sequence[float] | None = None,
    channel: int | Sequence[int] | str | None = None,
    veto: Sequence[float | Sequence[float]] | None = None,
    settings: Settings | None = None,
) -> Detection:
    """Says whether a faint wandering tone is there. Orders and channels add their evidence.

    Args:
        samples: As for `fit`, or the paths of equally long recordings that were made at once.
        veto: Lines, or pairs of frequencies, that are not searched.
        settings: `{"detect.gamma": ...}` says how fast the tone may wander.
    """
    several: list[Any] = [samples]
    if isinstance(samples, list | tuple) and samples and all(map(is_path, samples)):
        several = list(samples)
    request = Request.of(settings, rate=rate, band=band, orders=orders, channel=channel, veto=veto)
    request = request.following(several[0])
    probability, listed, rows, warning = _native.detect(
        [request.recording(one, times) for one in several], request.native()
    )
    if warning:
        warn(warning)
    candidates = [Candidate(*figures) for figures in listed]
    best = candidates[0]
    return Detection(probability, best.log_bayes_factor, best.frequency_hz, best.false_alarm, candidates, Track(*rows))
