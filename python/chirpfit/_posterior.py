"""Drawing from the posterior."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._inputs import Array, Request, Samples, Settings
from ._messages import warn
from ._model import Model
from ._track import Track


@dataclass(frozen=True)
class Marginal:
    """The posterior of one parameter. Its 95 % interval is from `lower` to `upper`."""

    mean: float
    sd: float
    lower: float
    upper: float
    r_hat: float
    ess: float
    unit: str
    #: As a config states it. Unless `prior_given`, it is a wide one about the start.
    prior: dict[str, Any]
    prior_given: bool


@dataclass(frozen=True)
class Evidence:
    """The logarithm of the data's probability under a model and its priors."""

    value: float
    std_error: float


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws of the parameters and of the frequency. Of "auto" and "polar" it has only the paths."""

    #: "converged", "not-converged" if the chains have not mixed, or "no-tone".
    status: str
    #: What `fit` gives.
    model: Model
    #: Averaged over the draws.
    track: Track
    parameters: dict[str, Marginal]
    #: Each learned parameter's draws, by chain and draw. So are the next two.
    draws: dict[str, Array]
    nll: Array
    diverged: NDArray[np.bool_]
    log_evidence: Evidence | None
    #: For each tone, joint draws of its frequency, by path and row of the track.
    tone_paths: list[Array]
    warnings: list[str]
    #: What the command line prints.
    summary: str

    @property
    def paths(self) -> Array:
        """Joint draws of the first tone's frequency, by path and row of the track."""
        return self.tone_paths[0] if self.tone_paths else np.empty((0, 0))

    @property
    def divergences(self) -> int:
        """How many trajectories diverged after the warm-up."""
        return int(self.diverged.sum())

    def __repr__(self) -> str:
        return self.summary

    def to_arviz(self) -> Any:
        """The draws as ArviZ's functions take them, with `nll` and `diverging` among their statistics."""
        import arviz

        if not self.draws:
            raise ValueError('there are no draws of parameters: those need kind="gp-sde" or "rbpmf"')
        groups = {"posterior": self.draws, "sample_stats": {"nll": self.nll, "diverging": self.diverged}}
        from_dict: Any = arviz.from_dict
        return from_dict(**groups) if arviz.__version__.startswith("0.") else from_dict(groups)


def sample(
    samples: Samples,
    rate: float | None = None,
    *,
    times: ArrayLike | None = None,
    input: ArrayLike | None = None,
    kind: str | None = None,
    band: Sequence[float] | str | None = None,
    orders: Sequence[float] | None = None,
    through: Sequence[Sequence[float]] | None = None,
    channel: int | Sequence[int] | str | None = None,
    start: float | None = None,
    stop: float | None = None,
    row_rate: float | None = None,
    priors: Mapping[str, Mapping[str, Any]] | None = None,
    draws: int | None = None,
    chains: int | None = None,
    paths: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
) -> Posterior:
    """Draws a model's parameters and the frequency from their posterior. The other arguments are those of `fit`.

    Args:
        priors: By the parameter's name, such as `{"ell": {"prior": "lognormal", "median": 1.0, "spread": 0.5}}`.
        draws: Of each chain, after its warm-up. The default is 1000.
        chains: The default is 4.
        paths: Joint draws of the frequency. The default is 100.
        seed: The same one gives the same draws.

    Raises:
        ValueError: If the samples, an argument or a prior cannot be used. Chains that have not mixed give a warning.
    """
    wanted = {"kind": kind, "band": band, "orders": orders, "through": through, "row_rate": row_rate}
    drawn = {"draws": draws, "chains": chains, "paths": paths, "seed": seed}
    request = Request.of(settings, rate=rate, channel=channel, start=start, stop=stop, **wanted, **drawn)
    stated = {
        f"parameters.{name}.{key}": value for name, prior in (priors or {}).items() for key, value in prior.items()
    }
    request = request.plus(stated).following(samples)
    result = _native.sample(request.recording(samples, times, input), request.native())
    contents = json.loads(result["json"])
    for warning in contents["warnings"]:
        warn(warning)
    return Posterior(
        status=contents["status"],
        model=Model(result["model"]),
        track=Track(*result["rows"]),
        parameters={name: Marginal(**fields) for name, fields in contents["parameters"].items()},
        draws=dict(result["draws"]),
        nll=result["nll"],
        diverged=result["diverged"],
        log_evidence=contents["log_evidence"] and Evidence(**contents["log_evidence"]),
        tone_paths=result["paths"],
        warnings=contents["warnings"],
        summary=result["summary"],
    )
