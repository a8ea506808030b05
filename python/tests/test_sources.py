import pickle

import chirpfit
import numpy as np
import pandas
import pytest

RATE = 4000
TIMES = np.arange(3 * RATE) / RATE
NOISE = 0.1 * np.random.default_rng(1).normal(size=(2, len(TIMES)))
LOW = np.sin(2 * np.pi * (400 * TIMES + 30 * TIMES**2))
HIGH = np.sin(2 * np.pi * (1300 * TIMES - 40 * TIMES**2)) * (abs(TIMES - 1.5) < 0.5)


def test_find_gives_contours_calls_a_table_and_a_plot():
    found = chirpfit.find(LOW + HIGH + NOISE[0], rate=RATE, band=(300, 1500))
    low, high = found.contours
    assert np.median(abs(low.frequency_hz - 400 - 60 * low.time_s)) < 1 and low.source != high.source
    [call] = found.calls
    assert (call.begin_s, call.end_s, call.slope_hz_s) == pytest.approx((1, 2, -80), rel=0.06)
    assert list(found.to_pandas().groupby("contour").size()) == [len(low.time_s), len(high.time_s)]
    assert len(found.plot().lines) == 2 and pickle.loads(pickle.dumps(found)).calls == found.calls
    assert chirpfit.find(NOISE[0], rate=RATE, band=(300, 1500)).to_pandas().empty


def test_interference_is_an_array_or_the_numbers_of_channels():
    heard, overheard = 3 * LOW + HIGH + NOISE[0], LOW + NOISE[1]
    apart = chirpfit.fit(heard, rate=RATE, band=(300, 1500), interference=overheard)
    together = chirpfit.fit(np.column_stack([heard, overheard]), rate=RATE, band=(300, 1500), interference=[2])
    assert np.array_equal(apart.track.frequency_hz, together.track.frequency_hz)
    assert np.interp(1.5, apart.track.time_s, apart.track.frequency_hz) == pytest.approx(1180, rel=0.01)


@pytest.mark.parametrize("unit", [1e3, 1e9])
def test_times_since_1970_are_read_in_their_own_unit(unit):
    pulses = np.sin(2 * np.pi * 25 * TIMES)
    speed = chirpfit.tacho(pulses, times=(1.7e9 + TIMES) * unit)
    assert np.median(speed.frequency_hz) == pytest.approx(25, rel=1e-3)


def test_a_table_of_several_columns_is_not_cut_to_its_first_in_silence():
    table = pandas.DataFrame({"a": np.sin(2 * np.pi * 25 * TIMES), "b": np.sin(2 * np.pi * 40 * TIMES)})
    for call in (chirpfit.tacho, lambda *given: chirpfit.orders(*given, speed=([0, 3], [25, 25]))):
        with pytest.warns(chirpfit.ChirpfitWarning, match="2 channels"):
            call(table, RATE)
    assert np.median(chirpfit.tacho(table, RATE, channel=2).frequency_hz) == pytest.approx(40, rel=1e-3)


def test_a_column_of_times_is_the_clock_and_no_channel():
    table = pandas.DataFrame({"time_ms": 1000 * TIMES, "pulses": np.sin(2 * np.pi * 25 * TIMES)})
    assert np.median(chirpfit.tacho(table).frequency_hz) == pytest.approx(25, rel=1e-3)


def test_an_error_carries_its_setting_and_exports_are_refused():
    with pytest.raises(chirpfit.SettingError, match="^band: ") as raised:
        chirpfit.fit(LOW, rate=RATE, band=(40, 10))
    assert pickle.loads(pickle.dumps(raised.value)).setting == "model.band"
    with pytest.raises(chirpfit.SettingError) as raised:
        chirpfit.fit(LOW, rate=RATE, settings={"output.exports": ["f0"]})
    assert raised.value.setting == "output.exports"
    with pytest.raises(ValueError, match="^data.rate.wav: "):
        chirpfit.fit("data.rate.wav")
