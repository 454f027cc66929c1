import subprocess
import sys
import textwrap
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
EFFNET = [sys.executable, "-m", "effnet_brian"]


def spikes_of(result):
    """Sorted (step, population, neuron), from the public table."""
    table = result.spikes
    steps = (table.time_ms / result.model.dt).round().astype(int)
    return sorted(zip(steps, table.population, table.neuron, strict=True))


def python(code, **options):
    """What a script prints.

    It must succeed. It writes no bytecode, which a limit on file size would cut short.
    """
    done = subprocess.run(
        [sys.executable, "-Bc", textwrap.dedent(code)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return found
