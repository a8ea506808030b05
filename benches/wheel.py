"""Prints the Python package's overhead and its memory over many fits. Run it where the wheel is installed."""

import json
import subprocess
import sys
import timeit
import warnings
from pathlib import Path

import chirpfit

CONFIG = Path(__file__).parents[1] / "configs/zhao_chirp.toml"


def overhead() -> None:
    likelihood, command = chirpfit.Likelihood(CONFIG), Path(sys.executable).with_name("chirpfit")
    arguments = [str(command), "likelihood", str(CONFIG), "--repeat", "200", "--json"]
    python, rust = [], []
    for _ in range(5):
        python.append(min(timeit.repeat(lambda: likelihood(likelihood.start), number=1, repeat=200)))
        rust.append(json.loads(subprocess.run(arguments, capture_output=True, check=True).stdout)["seconds"])
    print(f"a Likelihood call, {1e3 * min(python):.2f} ms, over Rust's: {min(python) / min(rust):.2f}")


def memory() -> None:
    warnings.simplefilter("ignore", chirpfit.ChirpfitWarning)
    samples = chirpfit.simulate("chirp").samples[::2]
    for count in range(1, 1001):
        # Every length from 400 to 1399 once, in a mixed order.
        chirpfit.fit(samples[: 400 + 377 * count % 1000], rate=500, kind="gp-sde")
        if count % 250 == 0:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            print(f"resident after {count} fits: {4096e-6 * pages:.0f} MB")


if __name__ == "__main__":
    overhead()
    memory()
