"""The settings and fixtures of every test."""

import gc
import os
import shutil
import tempfile

import forked
import pytest
from hypothesis import settings

import effnet_brian as eb

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    """One empty build cache for the whole run, which xdist's workers inherit."""
    os.environ["MPLBACKEND"] = "agg"
    # xdist fills the cores, so a sweep starts workers only if it is given `jobs`.
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"
    # Idle BLAS threads would spin on the cores of the other tests.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    is_xdist_worker = hasattr(config, "workerinput")
    if not is_xdist_worker and "EFFNET_TEST_CACHE" in os.environ:  # to save compiling in reruns
        os.environ["EFFNET_CACHE"] = os.environ["EFFNET_TEST_CACHE"]
    elif not is_xdist_worker:
        cache = tempfile.mkdtemp(prefix="effnet-tests-")
        os.environ["EFFNET_CACHE"] = cache
        config.add_cleanup(lambda: shutil.rmtree(cache))


def pytest_collection_finish():
    """The imported libraries stay to the end, so the garbage collector need not visit them."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _with_forked_children():
    with pytest.MonkeyPatch.context() as patch:
        for caller in forked.CALLERS:
            patch.setattr(f"{caller}.call_in_child", forked.call_in_fork)
        yield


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
    """A trial with slow currents, and every variable of two neurons of each population."""
    record = {"variables": ["V", "currents", "r", "z"], "neurons": [0, 7]}
    return eb.simulate("fig2a", 3, duration="400 ms", record=record)


@pytest.fixture(scope="session")
def coding():
    """A trial in which the readouts follow a random stimulus."""
    return eb.simulate("koren2025", 1, duration="500 ms")


@pytest.fixture
def short_search(monkeypatch):
    """Nonlinear designs and training then take a fraction of the time. A call sets more fields."""
    import shortened

    def shorten(**fields):
        shortened.shorten(monkeypatch.setattr, **fields)

    shorten()
    return shorten
