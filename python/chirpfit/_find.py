"""Every source in a recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _plot
from ._inputs import Array, Path, Request, Samples, Settings, is_path
from ._taught import Label, Taught

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Contour:
    """One unbroken stretch of a fundamental, with an array for each column of contours.csv."""

    #: Counted from 1.
    source: int
    time_s: Array
    frequency_hz: Array
    lower_hz: Array
    upper_hz: Array
    sd_hz: Array
    amplitude: Array
    #: The probability that a source is there.
    confidence: Array
    #: The call that it is a part of, counted from 1, or 0.
    call: int = 0


@dataclass(frozen=True)
class Call:
    """One whole sound with a beginning and an end: a row of calls.txt."""

    source: int
    begin_s: float
    end_s: float
    low_hz: float
    high_hz: float
    start_hz: float
    end_hz: float
    #: Where the call is loudest.
    peak_hz: float
    mean_hz: float
    slope_hz_s: float
    amplitude: float
    #: The probability that it is a call.
    confidence: float
    #: How far its strongest harmonic stands over the noise.
    snr_db: float = 0.0
    #: The one that hears it best, counted from 1.
    channel: int = field(default=1, kw_only=True)
    #: That which a taught model gives it, and its probability.
    class_name: str | None = field(default=None, kw_only=True)
    class_confidence: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False, repr=False)
class Sources:
    """What `find` found, in the order in which each begins."""

    contours: list[Contour]
    calls: list[Call]
    _recording: _native.Recording | None = field(default=None)
    #: The seconds of the recording.
    duration_s: float = np.nan

    def __reduce__(self) -> tuple[Any, ...]:
        # The samples stay behind, so that a result is cheap to send.
        return Sources, (self.contours, self.calls, None, self.duration_s)

    def __repr__(self) -> str:
        sources = len({contour.source for contour in self.contours})
        return f"<{len(self.contours)} contours of {sources} sources, {len(self.calls)} calls>"

    def to_pandas(self) -> pandas.DataFrame:
        """The columns of contours.csv."""
        import pandas

        tables = [pandas.DataFrame({"contour": k, **vars(contour)}) for k, contour in enumerate(self.contours, 1)]
        if not tables:
            return pandas.DataFrame(columns=["contour", *Contour.__dataclass_fields__])
        return pandas.concat(tables, ignore_index=True)

    def calls_to_pandas(self) -> pandas.DataFrame:
        """A row for each call. Corrected, it serves `teach` and `score` as labels."""
        import pandas

        return pandas.DataFrame([vars(call) for call in self.calls], columns=list(Call.__dataclass_fields__))

    def labels(self) -> list[Label]:
        """The calls, as `teach` and `score` take them."""
        return [
            Label(call.begin_s, call.end_s, call.class_name, (call.low_hz, call.high_hz), call.confidence)
            for call in self.calls
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws each contour over the spectrogram, in its source's colour."""
        ax = ax or _plot.new_axes()
        for contour in self.contours:
            ax.plot(
                contour.time_s, contour.frequency_hz, color=_plot.COLOURS[(contour.source - 1) % len(_plot.COLOURS)]
            )
        ax.set(xlabel="time (s)", ylabel="frequency (Hz)")
        if self._recording is not None:
            # A contour has four rows in a window.
            window = 4 * float(np.median(np.diff(self.contours[0].time_s))) if self.contours else None
            _plot.spectrogram(self._recording, window, ax)
        return ax


def find(
    samples: Samples,
    rate: float | None = None,
    *,
    model: Taught | Path | None = None,
    times: ArrayLike | None = None,
    band: Sequence[float] | str | None = None,
    channel: int | Sequence[int] | str | None = None,
    interference: Sequence[int] | ArrayLike | None = None,
    start: float | None = None,
    stop: float | None = None,
    min_confidence: float | None = None,
    min_duration: float | None = None,
    merge_gap: float | None = None,
    settings: Settings | None = None,
) -> Sources:
    """Follows every source in the band, however many there are. The other arguments are those of `fit`.

    Args:
        model: What `teach` gave, or its file. It says which sounds are calls, names them, and has its own band.
        min_confidence: The probability from which a call is listed; 0.5 if it is left out.
        min_duration: The seconds that a call lasts at least.
        merge_gap: Calls of one source that are at most so many seconds apart are one.
    """
    counting = {"min_confidence": min_confidence, "min_duration": min_duration, "merge_gap": merge_gap}
    request = Request.of(settings, rate=rate, band=band, channel=channel, start=start, stop=stop, **counting)
    taught = model if model is None or isinstance(model, Taught) else Taught.load(model)
    if taught and is_path(samples) and channel is None and interference is None:
        remembered = {
            "data.channel": taught._channels["channels"],
            "data.interference": taught._channels["interference"],
        }
        request = Request({key: numbers for key, numbers in remembered.items() if numbers}).plus(request.values)
    request = request.following(samples)
    recording = request.recording(samples, times, interference=interference)
    named, calls = _native.find(recording, request.native(), taught._native if taught else None)
    columns = dict(named)
    numbers, sources, of_call = columns.pop("contour"), columns.pop("source"), columns.pop("call")
    runs = np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(numbers)) + 1) if len(numbers) else []
    contours = [
        Contour(int(sources[run[0]]), call=int(of_call[run[0]]), **{name: rows[run] for name, rows in columns.items()})
        for run in runs
    ]
    whole = [
        Call(
            source,
            *measures,
            channel=best,
            class_name=kind[0] if kind else None,
            class_confidence=kind[1] if kind else None,
        )
        for source, measures, best, kind in calls
    ]
    return Sources(contours, whole, recording, recording.duration())
