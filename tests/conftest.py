import os
import shutil
import tempfile

import pytest
from hypothesis import settings

import effnet_brian as eb

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    """One empty build cache for the whole run, which xdist's workers inherit."""
    os.environ["MPLBACKEND"] = "agg"
    os.environ["LOKY_MAX_CPU_COUNT"] = (
        "1"  # xdist fills the cores, so a sweep starts workers only if given `jobs`
    )
    os.environ["OPENBLAS_NUM_THREADS"] = (
        "1"  # and idle BLAS threads would spin on the other tests' cores
    )
    if not hasattr(config, "workerinput"):
        cache = os.environ["EFFNET_CACHE"] = tempfile.mkdtemp(prefix="effnet-tests-")
        config.add_cleanup(lambda: shutil.rmtree(cache))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.fixture
def brian():
    """Brian2 as a user's script has it, on the target that needs no compiling."""
    import brian2

    brian2.prefs.codegen.target = "numpy"
    return brian2


@pytest.fixture(scope="session")
def recorded():
    record = {"variables": ["V", "currents", "r", "z"], "neurons": [0, 7]}
    return eb.simulate("fig2a", 3, duration="400 ms", record=record)


@pytest.fixture(scope="session")
def coding():
    return eb.simulate("koren2025", 1, duration="500 ms")
