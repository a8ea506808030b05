"""Pictures, through matplotlib, which is imported only when one is drawn."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Protocol

import numpy as np

from . import _native
from ._inputs import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (9.0, 4.0)
COLOURS = "#d55e00", "#009e73", "#cc79a7", "#e69f00"
#: The most frames of a spectrogram, and rows of a track, that are drawn.
FRAMES, ROWS = 400, 5000


class HasColumns(Protocol):
    @property
    def columns(self) -> Mapping[str, Array]: ...


def new_axes() -> Axes:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need matplotlib: pip install matplotlib") from None
    return pyplot.subplots(figsize=SIZE, layout="constrained")[1]


def as_html(draw: Callable[[Axes], object]) -> str:
    """An image for a notebook; nothing without matplotlib."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return ""
    figure, image = Figure(figsize=SIZE, layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(image, format="png", dpi=90)
    return f'<img alt="the track" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'


def track(rows: HasColumns, ax: Axes) -> Axes:
    every = len(rows.columns["time_s"]) // ROWS + 1
    columns = {name: values[::every] for name, values in rows.columns.items()}
    endings = [name.removeprefix("frequency_hz") for name in columns if name.startswith("frequency_hz")]
    for ending, colour in zip(endings, COLOURS, strict=False):
        times, sounds = columns["time_s"], columns["presence" + ending] >= 0.5
        hertz, lower, upper = (
            np.where(sounds, columns[name + ending], np.nan) for name in ("frequency_hz", "lower_hz", "upper_hz")
        )
        ax.fill_between(times, lower, upper, color=colour, alpha=0.3, linewidth=0)
        ax.plot(times, hertz, color=colour)
        ax.plot(times, np.where(columns["confidence" + ending] < 0.95, hertz, np.nan), color="#ffc800", linewidth=2.5)
    ax.set(xlabel="time (s)", ylabel="frequency (Hz)")
    return ax


def spectrogram(recording: _native.Recording, window: float | None, ax: Axes) -> None:
    """Goes behind what `ax` shows, with a window of so many seconds. Without one it shows all frequencies."""
    times, real, imaginary = recording.arrays()
    step = max(float(np.median(np.diff(times))), (times[-1] - times[0]) / (4 * len(times)))
    even = np.arange(times[0], times[-1] + step / 2, step)
    samples = np.interp(
        even, times, np.nan_to_num(real - np.nanmean(real) if imaginary is None else real + 1j * imaginary)
    )
    length = int(np.clip(window / step if window else len(even) / 30, 8, min(len(even), 1 << 14)))
    starts = np.unique(np.linspace(0, len(even) - length, FRAMES).astype(int))
    frames = samples[starts[:, None] + np.arange(length)] * np.hanning(length)
    hertz = np.fft.fftshift(np.fft.fftfreq(4 * length, step))
    low, high = ax.get_ylim() if window else (hertz[0], hertz[-1])
    margin = 2 / (length * step)
    shown = (hertz >= max(low - margin, 0 if imaginary is None else -np.inf)) & (hertz <= high + margin)
    if shown.sum() > 1 and len(starts) > 1:
        decibels = 20 * np.log10(np.abs(np.fft.fftshift(np.fft.fft(frames, 4 * length), axes=1)[:, shown]) + 1e-300)
        top = float(np.quantile(decibels, 0.999))
        bottom = float(np.clip(np.median(decibels), top - 50, top - 12))
        ax.pcolormesh(
            even[starts + length // 2], hertz[shown], decibels.T, cmap="Blues", vmin=bottom, vmax=top, zorder=0
        )
