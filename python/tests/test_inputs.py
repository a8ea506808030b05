"""Whatever holds the samples, the result is the same; and bad input is named."""

import warnings

import chirpfit
import numpy as np
import pandas
import pytest
import scipy.io.wavfile

TIMES = np.arange(600) / 200
PHASE = 2 * np.pi * (20 * TIMES + TIMES**2)
NOISE = np.random.default_rng(1).normal(size=(2, 600))
WHOLE = np.round(128 + 60 * np.sin(PHASE) + 10 * NOISE[0])


def track(samples, **keywords):
    return chirpfit.fit(samples, band=(10, 40), orders=[1], **keywords).track.frequency_hz


@pytest.fixture(scope="module")
def expected():
    hertz = track(WHOLE, rate=200)
    assert np.median(abs(hertz - 20 - 2 * TIMES)) < 0.02
    return hertz


@pytest.mark.parametrize(
    "samples",
    [
        *(WHOLE.astype(kind) for kind in ("u1", "i2", ">i4", "i8", "f2", "f4", ">f8", np.longdouble, object)),
        np.repeat(WHOLE, 3)[::3],
        WHOLE[::-1].copy()[::-1],
        WHOLE[:, None],
        WHOLE.tolist(),
        pandas.Series(WHOLE, dtype="Int64"),
    ],
)
def test_any_array_gives_the_same_track(samples, expected):
    assert np.array_equal(track(samples, rate=200), expected)


def test_times_may_come_from_an_argument_an_index_or_a_file(expected, tmp_path):
    scipy.io.wavfile.write(tmp_path / "a.wav", 200, WHOLE.astype("f4"))
    dates = pandas.date_range("2020-01-01", periods=600, freq="5ms", tz="UTC")
    for hertz in (
        track(WHOLE, times=TIMES),
        track(pandas.Series(WHOLE, index=TIMES)),
        track(pandas.Series(WHOLE, index=dates)),
        track(tmp_path / "a.wav"),
    ):
        assert hertz == pytest.approx(expected, abs=1e-3)


def test_complex_samples_have_signed_frequencies():
    samples = (np.exp(-1j * PHASE) + 0.2 * (NOISE[0] + 1j * NOISE[1])).astype(np.complex64)
    assert np.median(abs(chirpfit.fit(samples, rate=200).track.frequency_hz + 20 + 2 * TIMES)) < 0.02


def test_a_mask_is_a_gap():
    gap = abs(TIMES - 1) < 0.05
    masked = np.ma.array(np.where(gap, 1e3, WHOLE), mask=gap)
    assert np.array_equal(track(masked, rate=200), track(np.where(gap, np.nan, WHOLE), rate=200))


@pytest.mark.parametrize(
    ("samples", "keywords", "word"),
    [
        (WHOLE, {}, "rate"),
        (WHOLE, {"rate": -1}, "rate"),
        (WHOLE, {"rate": 200, "band": (40, 10)}, "band"),
        (WHOLE, {"rate": 200, "band": (400, 500)}, "band"),
        (WHOLE, {"rate": 200, "kind": "best"}, "kind"),
        (WHOLE, {"rate": 200, "channel": 2}, "channel"),
        (WHOLE, {"times": TIMES[1:]}, "times"),
        (WHOLE, {"rate": 200, "settings": {"model.colour": 1}}, "colour"),
        (WHOLE[:5], {"rate": 200}, "samples"),
        (np.zeros((3, 3, 3)), {"rate": 200}, "samples"),
        (np.array(["a"] * 50), {"rate": 200}, "samples"),
        ("missing.wav", {}, "missing.wav"),
    ],
)
def test_bad_input_names_the_argument(samples, keywords, word):
    with pytest.raises(ValueError, match=word) as raised:
        chirpfit.fit(samples, **keywords)
    assert "--" not in str(raised.value)


def test_warnings_are_pythons_and_noise_is_no_error():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        quiet = chirpfit.fit(np.random.default_rng(2).normal(size=4000), rate=200)
    assert quiet.status == "no-tone" and len(quiet.track) == 0
    tiny = {"value": 1e-3, "fixed": True}
    with pytest.warns(chirpfit.ChirpfitWarning, match="larger") as caught:
        chirpfit.fit(WHOLE, rate=200, kind="gp-sde", settings={"parameters": {"noise": tiny, "b": tiny}})
    assert {warning.filename for warning in caught} == {__file__}
