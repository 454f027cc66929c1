"""The measures' inner loops give the same values in C++ as in NumPy."""

import numpy as np
import pytest
from scipy import signal

from effnet_brian.compiling.arithmetic import Compiled, fastest
from effnet_brian.network.arithmetic import IN_NUMPY, Pulses

RANDOM = np.random.default_rng(0)
STEPS = np.sort(RANDOM.integers(0, 300, 200))
PULSES = Pulses(STEPS, RANDOM.integers(0, 7, 200), shift=2, effects=RANDOM.normal(size=(5, 3)))
CALLS = [
    ("normals", (2**40 + 1, 3, np.array([7, 2, 4]), np.arange(10, 900, 3))),
    ("product", (RANDOM.normal(size=(50, 3)), RANDOM.normal(size=(3, 37)))),
    ("spread", (PULSES, RANDOM.normal(size=(7, 19)), range(10, 40))),
    ("moments", (*RANDOM.normal(size=(2, 50, 19)), RANDOM.normal(size=(2, 19)))),
]


@pytest.mark.parametrize(("name", "arguments"), CALLS, ids=[name for name, _ in CALLS])
def test_compiled_loops_agree_with_numpy(name, arguments):
    assert isinstance(fastest(), Compiled)
    expected = getattr(IN_NUMPY, name)(*arguments)
    assert np.any(expected)
    np.testing.assert_allclose(getattr(fastest(), name)(*arguments), expected, atol=1e-11)


@pytest.mark.parametrize(("shape", "decay"), [((90, 3), 0.9), ((90, 40), 0.9), ((90,), 0.9 + 0.1j)])
def test_both_leaks_are_scipys_filter(shape, decay):
    u = np.random.default_rng(1).normal(size=shape)
    expected = signal.lfilter([1], [1, -decay], u, axis=0)
    for arithmetic in (IN_NUMPY, fastest()):
        np.testing.assert_allclose(arithmetic.leak(u, decay, 0)[1:], expected, atol=1e-12)
