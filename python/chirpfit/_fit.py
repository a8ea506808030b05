"""Learning a model."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _plot
from ._inputs import Request, Samples, Settings, first_date, is_path
from ._machines import Speed, native_speed
from ._messages import warn
from ._model import Model
from ._track import Track

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A learned model, and each recording tracked with it."""

    model: Model
    tracks: list[Track]
    #: What the command line prints.
    summary: str
    _recording: _native.Recording | None = field(default=None)

    @property
    def track(self) -> Track:
        """The track of the first recording."""
        return self.tracks[0]

    @property
    def status(self) -> str:
        """How it ended: "converged", "not-converged" or "no-tone"."""
        return self.model.status

    @property
    def warnings(self) -> list[str]:
        """What the checks found wrong, each with what to try."""
        return self.model.warnings

    @property
    def alternatives(self) -> list[dict[str, Any]]:
        """The other tones that it could have chosen, as in model.json."""
        return list(self.model.contents.get("alternatives", []))

    def __reduce__(self) -> tuple[Any, ...]:
        # The samples stay behind, so that a result is cheap to send.
        return Fit, (self.model, self.tracks, self.summary)

    def __repr__(self) -> str:
        return self.summary

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the track over the spectrogram. A fit that was pickled has only the track."""
        ax = self.track.plot(ax)
        if self._recording is not None:
            times = self.track.time_s
            windows = (self.model.contents["model"] or {}).get("windows")
            window = (
                (float(np.sqrt(np.prod(windows))) if windows else (times[-1] - times[0]) / 8)
                if len(times) > 1
                else None
            )
            _plot.spectrogram(self._recording, window, ax)
        return ax

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{html.escape(warning)}</li>" for warning in self.warnings)
        return f"{_plot.as_html(self.plot)}<pre>{html.escape(self.summary)}</pre><ul>{warnings}</ul>"


def _each(value: Any, count: int, name: str) -> list[Any]:
    """One of `value` for each recording."""
    if not isinstance(value, list):
        return [value] * count
    if len(value) != count:
        raise ValueError(f"{name}: must have one entry for each of the {count} recordings")
    return value


def fit(
    samples: Samples | list[Samples],
    rate: float | list[float] | None = None,
    *,
    times: ArrayLike | None = None,
    input: ArrayLike | None = None,
    band: Sequence[float] | str | None = None,
    orders: Sequence[float] | None = None,
    kind: str | None = None,
    through: Sequence[Sequence[float]] | None = None,
    assume_tone: bool | None = None,
    channel: int | Sequence[int] | str | None = None,
    interference: Sequence[int] | ArrayLike | None = None,
    start: float | None = None,
    stop: float | None = None,
    row_rate: float | None = None,
    envelope: Sequence[float] | str | None = None,
    reference: Speed | list[Speed] | None = None,
    settings: Settings | None = None,
) -> Fit:
    """Learns how the frequency of a tone wanders, and tracks it.

    Args:
        samples: A real or complex array, with any channels along its shorter side; a pandas Series, whose index
            may hold the times; the path of a recording or a config; or a list of recordings, which give one model.
            NaN is a missing sample.
        rate: The samples a second. With several recordings it may be a list, like `times` and `input`.
        times: The time of each sample, in place of `rate`.
        input: A known input that drives the frequency, for the "rbpmf".
        band: The lowest and the highest frequency of the fundamental in hertz, or such as "900:4500rpm".
        orders: The multiples of the fundamental that sound, whole or not.
        kind: "auto" (the default), "polar", "gp-sde" or "rbpmf".
        through: Pairs of a time and a frequency that the track passes near.
        assume_tone: Give the best track where the answer would be "no-tone".
        channel: One or several, counted from 1, or "all". An array's default is all, and a file's the first.
        interference: What disturbs the tone, as other sensors hear it: the numbers of their channels, or their samples.
        start: Use the samples from this time on, in seconds.
        stop: Use the samples before this time.
        row_rate: The track's rows a second.
        envelope: Follow a tone in the envelope of this band, in hertz, or with "auto" of the most impulsive one.
        reference: The true speed to learn against, or a list with one for each recording: a `Track` such as
            `tacho` gives, the path of a table, or a tuple of times and frequencies.
        settings: Any other keys of a config, such as `{"optimizer.max_iterations": 50}`.

    Raises:
        ValueError: If the samples or an argument cannot be used. Finding no tone is no error.
    """
    first: Any = samples[0] if isinstance(samples, list | tuple) and samples else 0.0
    is_many = is_path(first) or np.ndim(first) > 0
    recordings: list[Any] = list(samples) if is_many and isinstance(samples, list | tuple) else [samples]
    wanted = {"band": band, "orders": orders, "kind": kind, "through": through, "assume_tone": assume_tone}
    request = Request.of(
        settings, channel=channel, start=start, stop=stop, row_rate=row_rate, envelope=envelope, **wanted
    )
    request, count = request.following(recordings[0]), len(recordings)
    clocks, inputs = (
        _each(own, count, name) if is_many else [own] for name, own in (("times", times), ("input", input))
    )
    read = [
        request.plus(Request.of(None, rate=own_rate).values).recording(own, clock, drive, interference)
        for own_rate, own, clock, drive in zip(_each(rate, count, "rate"), recordings, clocks, inputs, strict=True)
    ]
    if count == 1 and reference is None:
        native, rows, summary = _native.fit(read[0], request.native())
        tracks = [Track(*rows)]
    else:
        references = [] if reference is None else _each(reference, count, "reference")
        speeds = [
            native_speed(own, "reference", request, recording, first_date(given, clock))
            for own, recording, given, clock in zip(references, read, recordings, clocks, strict=False)
        ]
        native = _native.fit_many(read, speeds, request.native())
        output = Request({key: value for key, value in request.values.items() if key.startswith("output.")}).native()
        tracked = [native.track(recording, output, speed) for recording, speed in zip_longest(read, speeds)]
        tracks, summary = [Track(*rows) for rows, _ in tracked], tracked[0][1]
    model = Model(native)
    for warning in model.warnings:
        warn(warning)
    return Fit(model, tracks, summary, read[0])
