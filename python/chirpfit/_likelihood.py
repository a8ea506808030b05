"""The likelihood and its gradient, for an optimiser or a sampler of your own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from . import _native
from ._inputs import Request, Samples, Settings
from ._model import Model


class Likelihood:
    """A model's negative log-likelihood on one recording, compiled once. The arguments are those of `fit`.

    Calling it with values by name, in natural units, gives the negative log-likelihood and its derivatives by
    name. What is left out keeps its start. The polar model is linearised about the path that its start gives.
    With a learned `model`, it is that model's, and starts at the learned values.
    """

    def __init__(
        self,
        samples: Samples,
        rate: float | None = None,
        *,
        times: ArrayLike | None = None,
        input: ArrayLike | None = None,
        kind: str | None = None,
        band: Sequence[float] | str | None = None,
        orders: Sequence[float] | None = None,
        channel: int | Sequence[int] | str | None = None,
        model: Model | None = None,
        settings: Settings | None = None,
    ) -> None:
        request = Request.of(settings, rate=rate, kind=kind, band=band, orders=orders, channel=channel).following(
            samples
        )
        recording = request.recording(samples, times, input)
        if model is None:
            self._native = _native.Loss(recording, request.native())
        elif all(key.startswith("data.") for key in request.values):
            self._native = _native.Loss.of_model(model._native, recording)
        else:
            raise ValueError("model: has its own kind, band and orders, so only the data's settings can go with it")
        parameters = self._native.parameters()
        self._all = {name: value for name, value, *_ in parameters}
        self._free = [(place, name) for place, (name, _, fixed, *_) in enumerate(parameters) if not fixed]
        #: The starting value of each parameter that is not fixed.
        self.start = {name: self._all[name] for _, name in self._free}
        #: The names of those that must stay above 0. They are best optimised by their logarithms.
        self.positive = {name for name, _, fixed, positive, *_ in parameters if positive and not fixed}
        #: The least and the greatest value that `fit` would allow each, where it has one.
        self.bounds = {name: (low, high) for name, _, fixed, _, low, high in parameters if not fixed}

    def __call__(self, values: Mapping[str, float]) -> tuple[float, dict[str, float]]:
        merged = {**self._all, **values}
        if len(merged) > len(self._all):
            raise ValueError(f"values: there is no {sorted(merged.keys() - self._all)}; there are {list(self._all)}")
        for name in self.positive:
            if merged[name] < 0:
                raise ValueError(f"values: {name} cannot be negative, and is {merged[name]}")
        nll, gradient = self._native.evaluate(list(merged.values()))
        return nll, {name: gradient[place] for place, name in self._free}
