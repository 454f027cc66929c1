"""One design, and its error. Usage: python design_error.py NAME SEED.

It uses the public interface alone, so that an earlier release can run it too.
"""

import json
import sys
from statistics import median
from typing import Any

import nonlinear_systems
from scripts.design import DESIGNS, NOISE, OSCILLATOR

import effnet_brian as eb

RATE = 30
TRIALS = 30  # since the errors of single trials differ by a factor of two or more

Arguments = tuple[Any, Any, dict[str, Any]]  # of eb.design: the system, its stimulus and options


def _arguments(case: nonlinear_systems.Case, biology: str) -> Arguments:
    return case.f, case.stimulus, {"x0": case.x0, "output": case.output, "biology": biology}


# These are the systems whose errors vary most from seed to seed.
CORTICAL = {
    "1 Hz": (OSCILLATOR, NOISE, {"biology": "cortical"}),
    "1 Hz, for lesions": (OSCILLATOR, NOISE, {"biology": "cortical", "lesion": 0.25}),
    **{
        name: _arguments(nonlinear_systems.MAIN[name], "cortical")
        for name in ("Lorenz", "Ring", "FitzHugh-Nagumo")
    },
    "Double well, 1,600 E neurons at 8 Hz": DESIGNS["wells"],
}
TEXTBOOK = {name: _arguments(case, "delayed") for name, case in nonlinear_systems.TEXTBOOK.items()}


def main(name: str, seed: int) -> None:
    system, stimulus, options = (CORTICAL | TEXTBOOK)[name]
    model = eb.design(system, stimulus, duration="2 s", seed=seed, **({"rate": RATE} | options))
    errors = [eb.simulate(model, trial).summary()["nrmse_E"] for trial in range(TRIALS)]
    print(json.dumps({"NRMSE": median(errors)}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
