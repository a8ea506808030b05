"""Prints the effective draws of chirpfit's draws.csv, and those of NumPyro's NUTS with its CPU seconds.

    nuts.py BASELINES RECORDING.csv DRAWS.csv METHOD NAME:MEDIAN:SPREAD...

The filter is that of jax_filters.py in the folder BASELINES. Each parameter has a lognormal prior. The count is that
of the parameter with the fewest, and the time leaves out the compilation.
"""

import json
import sys
import time
from typing import Any

import jax
import numpy as np
import numpyro
from numpy.typing import NDArray
from numpyro.diagnostics import effective_sample_size
from numpyro.distributions import LogNormal
from numpyro.infer import MCMC, NUTS, init_to_value

#: In the same ratio as chirpfit's defaults.
WARMUP, DRAWS = 180, 600


def fewest(draws: dict[str, NDArray[np.float64]]) -> float:
    return min(float(effective_sample_size(np.log(chains))) for chains in draws.values())


def main(baselines: str, recording: str, draws_path: str, method: str, *stated: str) -> None:
    sys.path.insert(0, baselines)
    import jax_filters

    times, samples = np.loadtxt(recording, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    priors = {name: (float(median), float(spread)) for name, median, spread in (text.split(":") for text in stated)}
    table = np.genfromtxt(draws_path, delimiter=",", names=True, deletechars="")
    ours = {name: table[name].reshape(int(table[".chain"].max()), -1) for name in priors}

    def model() -> None:
        values = {name: numpyro.sample(name, LogNormal(np.log(m), spread)) for name, (m, spread) in priors.items()}
        case = {"orders": [1], "method": method}
        numpyro.factor("likelihood", -jax_filters.gp_sde(values, case, times[1] - times[0], samples))

    def sampled(key: Any) -> Any:
        start = init_to_value(values={name: np.median(chains) for name, chains in ours.items()})
        chain = MCMC(NUTS(model, init_strategy=start), num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False)
        chain.run(key)
        return chain.get_samples(group_by_chain=True)

    compiled = jax.jit(sampled).lower(jax.random.key(0)).compile()
    began = time.process_time()
    theirs = {name: np.asarray(chains) for name, chains in compiled(jax.random.key(0)).items()}
    seconds = time.process_time() - began
    gap = max(
        abs(np.log(theirs[name]).mean() - np.log(ours[name]).mean()) / np.log(ours[name]).std() for name in priors
    )
    print(json.dumps({"ours": fewest(ours), "theirs": fewest(theirs), "seconds": seconds, "gap": gap}))


if __name__ == "__main__":
    main(*sys.argv[1:])
