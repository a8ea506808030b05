"""Threads, processes, clusters and Ctrl-C."""

import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import chirpfit
import joblib
import numpy as np
from distributed import Client, LocalCluster

#: A fit that would take many minutes.
ENDLESS = "chirpfit.fit(s.samples, rate=s.rate, kind='rbpmf', band=(5, 12), settings={'model.grid': 20000})"


def fit_of(seed):
    chirp = chirpfit.simulate("chirp", seed=seed)
    return chirpfit.fit(chirp.samples, rate=chirp.rate, band=(2, 15), orders=[1])


def same(ours, theirs):
    return all(np.array_equal(ours[name], theirs[name]) for name in theirs.columns)


def test_a_pickled_fit_keeps_its_track_and_its_model_works(chirp, fitted):
    copy = pickle.loads(pickle.dumps(fitted))
    assert same(copy.track, fitted.track) and copy.model.parameters == fitted.model.parameters
    assert same(*(fit.model.track(chirp.samples, rate=chirp.rate) for fit in (copy, fitted)))


def test_threads_forks_and_joblib_give_the_same_fit(fitted):
    with ThreadPoolExecutor(3) as threads:
        fits = list(threads.map(fit_of, [3] * 3))
    with multiprocessing.get_context("fork").Pool(2) as forks:
        fits += forks.map_async(fit_of, [3] * 2).get(120)
    fits += joblib.Parallel(2)(joblib.delayed(chirpfit.Model.from_json)(fitted.model.to_json()) for _ in range(2))
    assert all(same(fit.track, fitted.track) for fit in fits[:5])
    assert [model.nll for model in fits[5:]] == [fitted.model.nll] * 2


def test_a_dask_cluster_fits_and_tracks(chirp, fitted):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        fit = client.submit(chirpfit.fit, chirp.samples, chirp.rate, band=(2, 15), orders=[1])
        track = client.submit(fitted.model.track, chirp.samples, chirp.rate)
        assert same(fit.result(120).track, fitted.track)
        assert same(track.result(120), fitted.model.track(chirp.samples, chirp.rate))


def test_other_threads_run_during_a_fit(chirp):
    # With so long an interval, the other thread gets the GIL only if it is given up.
    usual, begun, ran = sys.getswitchinterval(), threading.Event(), []
    likelihood = chirpfit.Likelihood(chirp.samples, rate=chirp.rate, kind="rbpmf", band=(2, 15))
    for work in lambda: fit_of(1), lambda: likelihood(likelihood.start):
        other = threading.Thread(target=lambda: begun.wait() and ran.append(True))
        other.start()
        sys.setswitchinterval(1000)
        try:
            begun.set()
            work()
            assert ran.pop()
        finally:
            sys.setswitchinterval(usual)
            other.join()
            begun.clear()


def test_ctrl_c_ends_a_fit_and_the_next_one_works():
    script = f"""
import chirpfit, os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
s = chirpfit.simulate('wander', samples=200000, q=0.0001)
threading.Timer(1, os.kill, [os.getpid(), {signal.SIGINT:d}]).start()
try:
    {ENDLESS}
except KeyboardInterrupt:
    print(chirpfit.fit(s.samples[:1000], rate=s.rate).status)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert ended.stdout == "converged\n", ended.stderr
