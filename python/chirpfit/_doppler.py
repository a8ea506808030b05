"""The speed and the distance of something that passes by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from . import _native
from ._inputs import Request, Samples, Settings
from ._messages import warn


@dataclass(frozen=True)
class Measured:
    """A number with its standard error, which is None if the track does not determine it."""

    value: float
    std_error: float | None


@dataclass(frozen=True)
class PassBy:
    """A straight pass at a steady speed."""

    speed_m_s: Measured
    distance_m: Measured
    #: When the source was nearest, on the recording's clock.
    nearest_s: Measured
    #: Its fundamental, as it would be heard at rest.
    rest_hz: Measured
    #: Why the track may be no pass-by.
    warnings: list[str]


def doppler(
    samples: Samples,
    rate: float | None = None,
    *,
    wave_speed: float = 343.0,
    band: Sequence[float] | None = None,
    orders: Sequence[float] | None = None,
    times: ArrayLike | None = None,
    channel: int | Sequence[int] | str | None = None,
    settings: Settings | None = None,
) -> PassBy:
    """Tracks the tone as `fit` does, and fits a pass-by to the track. `wave_speed` is in metres a second."""
    request = Request.of(settings, rate=rate, band=band, orders=orders, channel=channel).following(samples)
    measures, warnings = _native.doppler(request.recording(samples, times), request.native(), wave_speed)
    for warning in warnings:
        warn(warning)
    speed, distance, nearest, rest = (Measured(*own) for own in measures)
    return PassBy(speed, distance, nearest, rest, warnings)
