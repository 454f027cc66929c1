"""One cortical design, and its error. Usage: python cortical_design.py NAME SEED.

It uses the public interface alone, so that an earlier release can run it too.
"""

import json
import sys
from statistics import median

from nonlinear_systems import MAIN
from scripts.design import DESIGNS, NOISE, OSCILLATOR

import effnet_brian as eb

CORTICAL = {"biology": "cortical", "rate": 30}
TRIALS = 30  # since the errors of single trials differ by a factor of two or more

# The arguments of eb.design. These are the systems whose errors vary most from seed to seed.
SYSTEMS = {
    "1 Hz": (OSCILLATOR, NOISE, {}),
    "1 Hz, for lesions": (OSCILLATOR, NOISE, {"lesion": 0.25}),
    **{
        name: (MAIN[name].f, MAIN[name].stimulus, {"x0": MAIN[name].x0})
        for name in ("Lorenz", "Ring", "FitzHugh-Nagumo")
    },
    "Double well, 1,600 E neurons at 8 Hz": DESIGNS["wells"],
}


def main(name: str, seed: int) -> None:
    system, stimulus, options = SYSTEMS[name]
    model = eb.design(system, stimulus, duration="2 s", seed=seed, **(CORTICAL | options))
    errors = [eb.simulate(model, trial).summary()["nrmse_E"] for trial in range(TRIALS)]
    print(json.dumps({"NRMSE": median(errors)}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
