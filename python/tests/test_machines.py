import chirpfit
import numpy as np
import pandas
import pytest

RATE = 2000
TIMES = np.arange(10 * RATE) / RATE
TURNS = 20 * TIMES + TIMES**2
NOISE = 0.05 * np.random.default_rng(2).normal(size=len(TIMES))
SHAFT = 0.7 * np.cos(2 * np.pi * 2 * TURNS - np.radians(110))


def test_orders_have_phases_errors_channels_shafts_and_waveforms():
    fan = np.sin(2 * np.pi * 61 * TIMES)
    both = np.column_stack([SHAFT + fan + NOISE, -SHAFT + NOISE])
    speeds = [(TIMES, 20 + 2 * TIMES), 30.5]
    analysis = chirpfit.orders(both, RATE, speed=speeds, orders=[2], channel=[1, 2], waveforms=True)
    assert analysis.phases[:, 0] == pytest.approx(110, abs=3) and np.all(analysis.phase_sds < 3)
    table = analysis.to_pandas()
    assert table["phase_2_ch2"].median() == pytest.approx(290, abs=1)
    assert table["order_2_shaft2"].to_numpy() == pytest.approx(1, rel=0.1)
    assert np.nanstd(analysis.waveforms["order_2"] - SHAFT) < 0.02


def test_dated_samples_and_a_dated_speed_keep_step():
    start = pandas.Timestamp("2024-05-14 09:30:20")
    samples = pandas.Series(SHAFT + NOISE, start + pandas.to_timedelta(TIMES, "s"))
    logged = np.arange(-3, 11, 0.1)
    analysis = chirpfit.orders(samples, speed=(start + pandas.to_timedelta(logged, "s"), 20 + 2 * logged), orders=[2])
    assert analysis.rpm == pytest.approx(60 * (20 + 2 * analysis.time_s)) and analysis.amplitudes.min() > 0.65


def test_a_bearings_defect_is_named():
    run = chirpfit.simulate("bearing")
    speed = chirpfit.tacho(run.samples[:, 1], run.rate)
    analysis = chirpfit.orders(run.samples[:, 0], run.rate, speed=speed, envelope="auto", bearing=(9, 7.94, 39.04))
    assert [defect.part for defect in analysis.defects if defect.found] == ["outer race"]
    with pytest.raises(chirpfit.SettingError, match="^bearing: "):
        chirpfit.orders(run.samples[:, 0], run.rate, speed=speed, bearing=(9, 40, 8))


def test_a_pass_by_is_measured():
    sent = np.linspace(-1, 11, 50_000)
    phase = np.interp(TIMES, sent + np.hypot(20, 25 * (sent - 5)) / 343, 2 * np.pi * 120 * sent)
    passed = chirpfit.doppler(np.sin(phase) + NOISE, RATE, band=(80, 160))
    assert (passed.speed_m_s.value, passed.distance_m.value) == pytest.approx((25, 20), rel=0.02)
    assert not passed.warnings


def test_each_tone_is_a_track_with_a_slope():
    two = np.sin(2 * np.pi * 10 * TURNS) + np.sin(2 * np.pi * 700 * TIMES) + NOISE
    track = chirpfit.fit(two, RATE, settings={"model.tones": [{"band": [150, 450]}, {"band": [600, 800]}]}).track
    assert [np.median(tone.slope_hz_s) for tone in track.tones] == pytest.approx([20, 0], abs=0.2)
    assert np.array_equal(track.tones[1].frequency_hz, track["frequency_hz_tone2"])
