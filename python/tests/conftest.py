import json
import subprocess
import sys
from pathlib import Path

import chirpfit
import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def project():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def chirp():
    return chirpfit.simulate("chirp", seed=3)


@pytest.fixture(scope="session")
def fitted(chirp):
    return chirpfit.fit(chirp.samples, rate=chirp.rate, band=(2, 15), orders=[1])


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command that the wheel installed, in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        program = Path(sys.executable).with_name("chirpfit")
        return json.loads(subprocess.run([program, *arguments, "--json"], check=True, capture_output=True).stdout)

    return run
