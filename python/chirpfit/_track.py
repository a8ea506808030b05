"""The frequency along a recording."""

from __future__ import annotations

import html
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ._inputs import Array

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


class Track:
    """An array for each column of track.csv, as an attribute or by name. It has no rows if no tone was found.

    A second tone's columns are `frequency_hz_tone2` and so on, and `tones` has each tone as a track of its own.
    """

    time_s: Array
    #: The fundamental's posterior mean, with its 95 % interval and its standard deviation.
    frequency_hz: Array
    lower_hz: Array
    upper_hz: Array
    sd_hz: Array
    amplitude: Array
    #: The tone without the noise.
    signal: Array
    #: The probability that the tone sounds.
    presence: Array
    #: The probability that the row is on the right line and the right multiple.
    confidence: Array
    #: The fundamental's phase, in turns.
    cycles: Array
    #: How fast the frequency changes, in hertz a second, and the standard deviation of that.
    slope_hz_s: Array
    slope_sd_hz_s: Array

    def __init__(self, columns: Iterable[tuple[str, Array]], warnings: Iterable[str] = ()) -> None:
        #: Each column by its name.
        self.columns = dict(columns)
        #: What the checks found wrong with the model on this recording.
        self.warnings = list(warnings)
        vars(self).update(self.columns)

    @property
    def tones(self) -> list[Track]:
        """Each tone with the plain names of the columns, so that `track.tones[1].frequency_hz` is the second's."""
        names = [name for name in self.columns if "_tone" not in name]
        endings = [name.removeprefix("frequency_hz") for name in self.columns if name.startswith("frequency_hz")]
        return [Track((name, self.columns.get(name + ending, self.time_s)) for name in names) for ending in endings]

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self.time_s)

    def __repr__(self) -> str:
        heard = self.frequency_hz[self.presence >= 0.5]
        return f"<Track of {len(self)} rows" + (f", {heard.min():.5g} to {heard.max():.5g} Hz>" if heard.size else ">")

    def to_pandas(self) -> pandas.DataFrame:
        """The columns as a data frame."""
        import pandas

        return pandas.DataFrame(self.columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the frequency and its interval where the tone sounds, in yellow where it is unsure."""
        from . import _plot

        return _plot.track(self, ax or _plot.new_axes())

    def _repr_html_(self) -> str:
        from . import _plot

        return f"<p>{html.escape(repr(self))}</p>{_plot.as_html(self.plot)}"
