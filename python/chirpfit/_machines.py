"""Tachometers and order analysis."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _plot
from ._inputs import Array, Path, Request, Samples, Settings, first_date, reals, seconds
from ._messages import warn
from ._track import Track

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

Speed: TypeAlias = Track | Path | tuple[ArrayLike, ArrayLike] | float


def native_speed(speed: Speed, name: str, request: Request, recording: _native.Recording, date: Any) -> _native.Speed:
    """`date` is that of the recording's first sample, if it has one."""
    if isinstance(speed, Track):
        return _native.Speed(speed.time_s, np.where(speed.presence >= 0.5, speed.frequency_hz, 0.0), speed.cycles)
    if isinstance(speed, str | os.PathLike):
        return _native.Speed.read(os.fspath(speed), request.native())
    if isinstance(speed, int | float):
        return _native.Speed.constant(speed, recording)
    if not isinstance(speed, tuple) or len(speed) != 2:
        raise ValueError(f"{name}: must be a Track, the path of a table, a tuple of times and frequencies, or a number")
    own = first_date(None, speed[0])
    later = 0.0 if own is None or date is None else (own - date) / np.timedelta64(1, "s")
    return _native.Speed(seconds(speed[0]) + later, reals(speed[1], name), np.empty(0))


def tacho(
    samples: Samples,
    rate: float | None = None,
    *,
    pulses: float = 1,
    times: ArrayLike | None = None,
    channel: int | None = None,
    settings: Settings | None = None,
) -> Track:
    """The speed of a shaft whose tachometer gives `pulses` pulses, or cycles of a sine, in each turn.

    The track's `warnings` say what was mended.
    """
    return Track(*_native.tacho(Request.of(settings, rate=rate, channel=channel).one_channel(samples, times), pulses))


@dataclass(frozen=True)
class Defect:
    """What an order spectrum holds where one part of a bearing would knock."""

    #: "cage", "ball", "outer race" or "inner race".
    part: str
    #: The order that the geometry gives, and that of the highest line near it.
    order: float
    seen_order: float
    #: That line's amplitude over the floor, and whether it is clear enough to be named.
    contrast: float
    found: bool


@dataclass(frozen=True, eq=False)
class Orders:
    """An order analysis. Amplitudes are peak values in the samples' unit."""

    orders: list[float]
    time_s: Array
    rpm: Array
    #: A row for each time, and a column for each order.
    amplitudes: Array
    #: The root mean square amplitude over the whole recording, at fine steps of order.
    spectrum_order: Array
    spectrum_amplitude: Array
    #: Like `amplitudes`: the lag of each order's peak behind the shaft's zero, in degrees, and both their errors.
    phases: Array = field(default_factory=lambda: np.empty((0, 0)))
    amplitude_sds: Array = field(default_factory=lambda: np.empty((0, 0)))
    phase_sds: Array = field(default_factory=lambda: np.empty((0, 0)))
    #: Each column of orders.csv by its name, with those of further channels and shafts.
    columns: dict[str, Array] = field(default_factory=dict)
    #: The band whose envelope was analysed, and the four defects of a bearing, if those were asked for.
    envelope_hz: tuple[float, float] | None = None
    defects: list[Defect] = field(default_factory=list)
    #: Each order's own signal at the samples' times, by the name of its column, if `waveforms` was asked for.
    waveforms: dict[str, Array] = field(default_factory=dict)

    def to_pandas(self) -> pandas.DataFrame:
        """The columns of orders.csv."""
        import pandas

        cuts = {f"order_{order:.10g}": own for order, own in zip(self.orders, self.amplitudes.T, strict=True)}
        rest = dict(list(self.columns.items())[2 + len(cuts) :])
        return pandas.DataFrame({"time_s": self.time_s, "rpm": self.rpm, **cuts, **rest})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws each order's amplitude against the speed."""
        ax = ax or _plot.new_axes()
        ax.plot(self.rpm, self.amplitudes, ".", label=[f"order {order:g}" for order in self.orders])
        ax.set(xlabel="speed (rpm)", ylabel="peak amplitude")
        ax.legend()
        return ax


def orders(
    samples: Samples,
    rate: float | None = None,
    *,
    speed: Speed | list[Speed],
    orders: Sequence[float] | None = None,
    times: ArrayLike | None = None,
    channel: int | Sequence[int] | str | None = None,
    resolution: float | None = None,
    envelope: Sequence[float] | str | None = None,
    bearing: Sequence[float] | None = None,
    waveforms: bool = False,
    settings: Settings | None = None,
) -> Orders:
    """Follows the amplitude and the phase of each of `orders` of a shaft. Without any, it takes the strongest.

    Args:
        speed: A `Track`, the path of a table, a tuple of times and turns a second, or a constant in turns a second.
            A list has one for each shaft.
        channel: One or several, counted from 1, or "all". The default is the first.
        resolution: How far apart two orders must be to be told apart.
        envelope: The band whose envelope is analysed, in hertz, or "auto" for the most impulsive.
        bearing: Its balls, their diameter, the pitch diameter, and any contact angle in degrees.
        waveforms: Whether to give each order's own signal too.
    """
    geometry = None if bearing is None else ":".join(map(str, reals(bearing, "bearing")))
    given = None if orders is None else reals(orders, "orders").tolist() or None
    wanted = {"orders": given, "resolution": resolution, "envelope": envelope, "bearing": geometry}
    request = Request.of(settings, rate=rate, channel=channel, **wanted)
    recording = request.recording(samples, times, only_one="data.channel" not in request.values)
    date = first_date(samples, times)
    speeds = [
        native_speed(own, "speed", request, recording, date) for own in (speed if isinstance(speed, list) else [speed])
    ]
    analysis = _native.Analysis(recording, speeds, request.native())
    (named, warnings), (found, envelope_hz), (places, sizes) = analysis.rows(), analysis.choices(), analysis.spectrum()
    columns = dict(named)
    for warning in warnings:
        warn(warning)

    def first_shaft(prefix: str) -> Array:
        cuts = [values for name, values in named if name.startswith(prefix)][: len(found)]
        return np.reshape(cuts, (len(found), len(columns["time_s"]))).T

    names = [name for name in columns if name.startswith("order_")]
    return Orders(
        found,
        columns["time_s"],
        columns["rpm"],
        first_shaft("order_"),
        places,
        sizes,
        first_shaft("phase_"),
        first_shaft("sd_order_"),
        first_shaft("sd_phase_"),
        columns,
        envelope_hz,
        [Defect(*own) for own in analysis.defects()],
        dict(zip(names, analysis.waveforms(recording), strict=True)) if waveforms else {},
    )
