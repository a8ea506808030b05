"""Tachometers and order analysis."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _plot
from ._inputs import Array, Path, Request, Samples, Settings, reals, seconds
from ._track import Track

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

Speed: TypeAlias = Track | Path | tuple[ArrayLike, ArrayLike]


def curve(speed: Speed, name: str) -> tuple[Array, Array]:
    """Times, and turns a second, which are 0 where they are not known."""
    if isinstance(speed, Track):
        return speed.time_s, np.where(speed.presence >= 0.5, speed.frequency_hz, 0.0)
    if isinstance(speed, str | os.PathLike):
        speed = _native.read_speed(os.fspath(speed))
    if not isinstance(speed, tuple) or len(speed) != 2:
        raise ValueError(f"{name}: must be a Track, the path of a table, or a tuple of times and frequencies")
    return seconds(speed[0]), reals(speed[1], name)


def tacho(
    samples: Samples,
    rate: float | None = None,
    *,
    pulses: float = 1,
    times: ArrayLike | None = None,
    channel: int | None = None,
    settings: Settings | None = None,
) -> Track:
    """The speed of a shaft whose tachometer gives `pulses` pulses, or cycles of a sine, in each turn."""
    return Track(*_native.tacho(Request.of(settings, rate=rate, channel=channel).one_channel(samples, times), pulses))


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

    def to_pandas(self) -> pandas.DataFrame:
        """The columns of orders.csv."""
        import pandas

        cuts = {f"order_{order:.10g}": own for order, own in zip(self.orders, self.amplitudes.T, strict=True)}
        return pandas.DataFrame({"time_s": self.time_s, "rpm": self.rpm, **cuts})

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
    speed: Speed,
    orders: Sequence[float] | None = None,
    times: ArrayLike | None = None,
    channel: int | None = None,
    settings: Settings | None = None,
) -> Orders:
    """Follows the amplitude of each of `orders` of a shaft. Without any, it takes the strongest.

    `speed` is a `Track`, the path of a table, or a tuple of times and turns a second.
    """
    recording = Request.of(settings, rate=rate, channel=channel).one_channel(samples, times)
    given = [] if orders is None else reals(orders, "orders").tolist()
    (found, time_s, rpm, places, sizes), cuts = _native.orders(recording, curve(speed, "speed"), given)
    return Orders(found.tolist(), time_s, rpm, np.reshape(cuts, (len(found), len(time_s))).T, places, sizes)
