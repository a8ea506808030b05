"""The negative log-likelihood of a model.json in plain NumPy, written from "The likelihood" in docs/outputs.md.

    python likelihood.py MODEL.json RECORDING.csv

It covers one tone in even, real samples with Gaussian noise: `gp-sde` by the `marginal` filter, and `rbpmf` without
an input. The recording has a header, and then the times and the samples as its first two columns.
"""

import json
import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Model = dict[str, Any]
Values = dict[str, float]


def without_offset(samples: Array) -> Array:
    edges = np.arange(9) * len(samples) // 8
    means = np.array([samples[first:end].mean() for first, end in zip(edges, edges[1:], strict=False)])
    offset = float(samples.mean())
    return samples - offset if np.mean((means - offset) ** 2) < 0.1 * offset**2 else samples


def phasor_step(orders: list[float], hertz: Array, damping: float, b: float, dt: float) -> tuple[Array, float]:
    """The matrix that turns and damps the phasors at each frequency, and the variance that each coordinate gains."""
    turn = np.zeros((len(hertz), 2 * len(orders), 2 * len(orders)))
    for j, order in enumerate(orders):
        cos, sin = np.cos(2 * np.pi * order * hertz * dt), np.sin(2 * np.pi * order * hertz * dt)
        turn[:, 2 * j : 2 * j + 2, 2 * j : 2 * j + 2] = np.moveaxis(np.array([[cos, -sin], [sin, cos]]), 2, 0)
    gained = b**2 * (-math.expm1(-2 * damping * dt) / (2 * damping) if damping else dt)
    return math.exp(-damping * dt) * turn, gained


def matern_step(smoothness: float, ell: float, sigma: float, dt: float) -> tuple[Array, Array]:
    """The step of V and its scaled derivatives, and their stationary covariance."""
    d = round(smoothness + 0.5)
    drift = np.eye(d, k=1)
    drift[-1] = [-math.comb(d, j) for j in range(d)]
    eta = math.sqrt(2 * smoothness) / ell * dt
    nilpotent = (drift + np.eye(d)) * eta
    step = math.exp(-eta) * np.sum([np.linalg.matrix_power(nilpotent, k) / math.factorial(k) for k in range(d)], axis=0)
    lyapunov = np.kron(drift, np.eye(d)) + np.kron(np.eye(d), drift)
    stationary = np.linalg.solve(lyapunov, -np.eye(d * d)[-1]).reshape(d, d)
    return step, sigma**2 * stationary / stationary[0, 0]


def update(means: Array, covariances: Array, h: Array, y: float, noise: float) -> tuple[Array, Array, Array]:
    """The Kalman update of a stack of Gaussians, with the density of `y` under each."""
    cross = covariances @ h
    variance, residual = cross @ h + noise, y - means @ h
    gain = cross / variance[:, None]
    density = np.exp(-0.5 * residual**2 / variance) / np.sqrt(2 * np.pi * variance)
    return means + gain * residual[:, None], covariances - gain[:, :, None] * cross[:, None], density


def gp_sde(model: Model, p: Values, dt: float, samples: Array) -> float:
    orders = model["tones"][0]["orders"]
    v = 2 * len(orders)
    step, stationary = matern_step(model["smoothness"], p["ell"], p["sigma"], dt)
    n = v + len(step)
    h = np.zeros(n)
    h[1:v:2] = 1
    mean, covariance = p["x0"] * h, p["delta"] * np.eye(n)
    mean[v], covariance[v:, v:] = p["m0"] - p["mean"], stationary
    nodes, weights = math.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
    nll = 0.0
    for y in samples:
        c = covariance[v] / math.sqrt(covariance[v, v])
        points = mean + np.outer(nodes, c)
        level = points[:, v] + p["mean"]
        link = model["link"]
        hertz = np.logaddexp(0, level) if link == "softplus" else np.exp(level) if link == "exp" else level
        moves = np.zeros((3, n, n))
        moves[:, :v, :v], gained = phasor_step(orders, hertz, p["lambda"], p["b"], dt)
        moves[:, v:, v:] = step
        noise = gained * np.eye(n)
        noise[v:, v:] = stationary - step @ stationary @ step.T
        moved = np.einsum("kij,kj->ki", moves, points)
        mean = weights @ moved
        spreads = moves @ (covariance - np.outer(c, c)) @ moves.transpose(0, 2, 1)
        covariance = np.tensordot(weights, spreads, 1) + (weights * (moved - mean).T) @ (moved - mean) + noise
        (mean,), (covariance,), (density,) = update(mean[None], covariance[None], h, y, p["noise"])
        nll -= math.log(density)
    return nll


def kernel(model: Model, s: float) -> Array:
    """The matrix that diffuses weights along the grid by `s` squared cells."""
    size = model["grid"]
    reach = min(size, model["reach"] or max(6, int(6 * math.sqrt(s) + 3)))
    offsets = np.arange(-reach, reach + 1)
    angles = 2 * np.pi * np.arange(16 * reach) / (16 * reach)
    taps = (np.cos(np.outer(offsets, angles)) @ np.exp(s * (np.cos(angles) - 1))).clip(0)
    mixing = np.zeros((size, size))
    points = np.arange(size)
    for offset, tap in zip(offsets, taps / taps.sum(), strict=True):
        source = np.where(points + offset < 0, -1 - points - offset, points + offset)
        mixing[points, np.minimum(source, 2 * size - 1 - source)] += tap
    return mixing


def rbpmf(model: Model, p: Values, dt: float, samples: Array) -> float:
    size, restart, (low, high) = model["grid"], model["restart"], model["band"]
    grid = np.linspace(low, high, size)
    turn, gained = phasor_step(model["tones"][0]["orders"], grid, p.get("lambda", 0.0), p["b"], dt)
    eye = np.eye(turn.shape[1])
    h = eye[::2].sum(axis=0)
    mixing = (1 - restart) * kernel(model, p["q"] * dt / (grid[1] - grid[0]) ** 2)

    def predicted(means: Array, covariances: Array) -> tuple[Array, Array]:
        return np.einsum("gij,gj->gi", turn, means), turn @ covariances @ turn.transpose(0, 2, 1) + gained * eye

    weights = np.exp(-0.5 * ((grid - p["m0"]) / (0.05 * (high - low))) ** 2) if "m0" in p else np.ones(size)
    weights = weights / weights.sum()
    means, covariances = np.zeros((size, len(eye))), p["delta"] * np.tile(eye, (size, 1, 1))
    nll = 0.0
    for y in samples:
        if model["method"] != "standard":
            means, covariances = predicted(means, covariances)
        first = mixing @ (weights[:, None] * means)
        second = np.tensordot(mixing, weights[:, None, None] * (covariances + means[:, :, None] * means[:, None]), 1)
        weights = mixing @ weights + restart / size
        means = first / weights[:, None]
        second = (second + restart / size * p["delta"] * eye) / weights[:, None, None]
        covariances = second - means[:, :, None] * means[:, None]
        if model["method"] == "standard":
            means, covariances = predicted(means, covariances)
        means, covariances, densities = update(means, covariances, h, y, p["noise"])
        nll -= math.log(weights @ densities)
        weights = weights * densities / (weights @ densities)
    return nll


def main(model_path: str, recording_path: str) -> None:
    with open(model_path, encoding="utf-8") as file:
        stored = json.load(file)
    times, samples = np.loadtxt(recording_path, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    model, steps = stored["model"], {name for name, is_on in stored["preparation"].items() if is_on}
    is_covered = model["kind"] in ("gp-sde", "rbpmf") and model["method"] in ("marginal", "merge-first", "standard")
    if not is_covered or len(model["tones"]) > 1 or steps - {"offset"} or {"nu", "gain"} & set(stored["parameters"]):
        sys.exit(f"{model_path}: this example does not cover that model")
    values = {name: parameter["value"] for name, parameter in stored["parameters"].items()}
    dt = (times[-1] - times[0]) / (len(times) - 1)
    nll = gp_sde if model["kind"] == "gp-sde" else rbpmf
    print(nll(model, values, dt, without_offset(samples) if "offset" in steps else samples))


if __name__ == "__main__":
    main(*sys.argv[1:])
