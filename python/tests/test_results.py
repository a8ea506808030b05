"""The package's numbers, against the command line, the truth and SciPy."""

import re

import chirpfit
import numpy as np
import pandas
import pytest
import scipy.optimize


@pytest.mark.parametrize("kind", ["auto", "gp-sde", "rbpmf"])
def test_a_fit_and_a_track_equal_the_commands(command, chirp, kind):
    samples, other = chirp.samples[::5], chirpfit.simulate("chirp", seed=4).samples[::5]
    np.save("a.npy", samples)
    np.save("b.npy", other)
    printed = command("fit", "a.npy", "--rate=200", "--band=2:15", f"--set=model.kind={kind}", "--out=.")
    command("track", "model.json", "b.npy", "--rate=200", "--out=.")
    fit = chirpfit.fit(samples, rate=200, band=(2, 15), kind=kind)
    assert (fit.model.nll, fit.model.contents["parameters"]) == (printed["nll"], printed["parameters"])
    tracked = chirpfit.Model.load("model.json").track(other, rate=200)
    for track, name in (fit.track, "track.csv"), (tracked, "b.track.csv"):
        pandas.testing.assert_frame_equal(track.to_pandas(), pandas.read_csv(name), check_dtype=False, rtol=1e-8)


def test_detection_equals_the_commands(command):
    faint = chirpfit.simulate("liu", seed=1, snr=0.3)
    np.save("faint.npy", faint.samples)
    found = chirpfit.detect(faint.samples, rate=1)
    assert found.probability > 0.99
    assert found.log_bayes_factor == command("detect", "faint.npy", "--rate=1")["log_bayes_factor"]


def test_scipy_reaches_our_optimum(project):
    config = project / "configs/zhao_chirp.toml"
    likelihood = chirpfit.Likelihood(config)
    names = list(likelihood.start)

    def by_logarithms(logs):
        nll, gradient = likelihood(dict(zip(names, np.exp(logs), strict=True)))
        return nll, np.exp(logs) * [gradient[name] for name in names]

    start = np.log(list(likelihood.start.values()))
    assert scipy.optimize.check_grad(lambda x: by_logarithms(x)[0], lambda x: by_logarithms(x)[1], start) < 0.01
    best = scipy.optimize.minimize(by_logarithms, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-13})
    assert best.fun == pytest.approx(chirpfit.fit(config).model.nll, abs=0.02)


def test_a_stream_follows_the_truth(chirp, fitted):
    tracker = fitted.model.tracker(rate=chirp.rate, lag=0.5)
    parts = [tracker.push(block) for block in np.array_split(chirp.samples, 17)] + [tracker.finish()]
    times, hertz = (np.concatenate([part[name] for part in parts]) for name in ("time_s", "frequency_hz"))
    assert sum(len(part) > 0 for part in parts) > 2 and np.all(np.diff(times) > 0)
    assert np.median(abs(hertz - np.interp(times, chirp.time_s, chirp.frequency_hz))) < 0.1


def test_a_gearbox_is_learned_against_its_tachometer():
    runs = [chirpfit.simulate("gearbox", seed=seed) for seed in (1, 2, 3)]
    speeds = [chirpfit.tacho(run.samples[:, 2], rate=4000, pulses=2) for run in runs[:2]]
    fit = chirpfit.fit([run.samples[:, :2] for run in runs[:2]], rate=4000, reference=speeds)
    assert len(fit.tracks) == 2 and fit.model.orders == pytest.approx([1, 18 * 23 / 41, 18, 36], abs=0.002)
    track = fit.model.track(runs[2].samples[:, :2], rate=4000)
    assert np.median(abs(track.frequency_hz - np.interp(track.time_s, runs[2].time_s, runs[2].frequency_hz))) < 0.02
    analysis = chirpfit.orders(runs[2].samples[:, 0], rate=4000, speed=track, orders=[18, 1])
    columns = ["time_s", "rpm", "order_18", "order_1", "phase_18", "phase_1"]
    columns += ["sd_order_18", "sd_phase_18", "sd_order_1", "sd_phase_1"]
    assert list(analysis.to_pandas()) == columns and len(analysis.plot().lines) == 2


def test_a_fit_shows_itself(fitted):
    assert np.nanmax(fitted.plot().lines[0].get_ydata()) == fitted.track.frequency_hz.max()
    assert "<img" in fitted._repr_html_() and "ell" in repr(fitted)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_in_the_docs_run(project, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (project / page).read_text(), re.DOTALL)
    names = {}
    exec("".join(blocks), names)
    assert names["fit"].status == "converged"
