"""A measure's digest changes with whatever decides its value."""

import threading

import pytest

from effnet_brian.sweeps.digests import UNSEEN, digest_of

DEFINITIONS = [
    "def measure(result): return result.rate * {}",
    "def measure(result, factor={}): return result.rate * factor",
    "FACTOR = {}\ndef measure(result): return result.rate * FACTOR",
    "def helper(rate): return rate * {}\ndef measure(result): return helper(result.rate)",
    "def measure(result): return [rate * {} for rate in result.rates]",
    "import numpy\nW = numpy.arange(5000.0)\nW[2500] = {}\ndef measure(result): return W",
    "import functools\nmeasure = functools.partial(max, {})",
    "def make(k): return lambda result: k\nmeasure = make({})",
    "class M:\n  def __init__(self): self.k = {}\n"
    "  def __call__(self, r): return self.k\nmeasure = M()",
]


def digest_for(source):
    namespace = {"__name__": "a_users_script"}
    exec(source, namespace)
    return digest_of(namespace["measure"])


@pytest.mark.parametrize("definition", DEFINITIONS)
def test_a_change_shows_and_a_move_does_not(definition):
    digest = digest_for(definition.format(2))
    assert not digest.startswith(UNSEEN)
    assert digest != digest_for(definition.format(3))
    assert digest == digest_for("# moved down\n\n" + definition.format(2))


def test_what_cannot_be_seen_into_is_not_vouched_for():
    lock = threading.Lock()
    assert digest_of(lambda result: lock.locked()).startswith(UNSEEN)
