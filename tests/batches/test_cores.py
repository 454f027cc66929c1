"""How many cores the package takes."""

import loky
import pytest

import effnet_brian as eb
from effnet_brian.basics import machine


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 32),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16"}, 4),
        ({"SLURM_CPUS_ON_NODE": "16"}, 16),
        ({"SLURM_CPUS_PER_TASK": "64"}, 32),
        ({"SLURM_CPUS_PER_TASK": "many"}, 32),
    ],
)
def test_slurm_limits_the_cores(variables, expected, monkeypatch):
    monkeypatch.setattr(loky, "cpu_count", lambda: 32)
    for name in machine.SLURM_SHARES:
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert machine.cores() == expected


def test_an_absurd_number_of_threads_is_refused_by_name():
    with pytest.raises(eb.InputError, match="threads"):
        eb.simulate("koren2025", threads=10**6)


def test_a_dask_worker_without_a_compiler_says_so(monkeypatch):
    from effnet_brian.batches.cluster import _portable

    monkeypatch.setenv("CXX", "no-such-compiler")
    fault, _ = _portable(needs_compiler=True)
    assert "cannot compile" in fault()
    fault, _ = _portable(needs_compiler=False)
    assert fault() == ""
