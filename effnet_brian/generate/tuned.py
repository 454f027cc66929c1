"""The tuned path: Brian2's C++ standalone code for each population, to go with the runtime in templates/.

Brian2 turns the same equations as the plain circuit's into C++, and templates/population.cpp fuses them.
No value and no size is compiled in. This sets Brian2's global device, so it runs in a process of its own.
"""

import re
import shutil
from pathlib import Path

import brian2 as b2
import numpy as np
from brian2.codegen.codeobject import create_runner_codeobj
from brian2.core.variables import Variables
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.stateupdaters.base import StateUpdateMethod

from .equations import Equations
from .functions import FUNCTIONS
from .templates import write_runtime

MAIN = """\
#include <math.h>
#include <stdlib.h>
#include "brianlib/stdint_compat.h"
{includes}
const effnet::Kernels* const effnet::generated[] = {{{kernels}nullptr}};
"""
USUALLY_SHARED = ("sigma", "lambda_r")


class TunedCodeObject(CPPStandaloneCodeObject):
    templater = CPPStandaloneCodeObject.templater.derive("effnet_brian.generate")


def write_project(populations: dict[str, Equations], folder: Path) -> None:
    """all.cpp, and what it includes. Brian2's own main and arrays are left out: they would double the build time."""
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.core.default_float_dtype = np.float64
    b2.prefs.devices.cpp_standalone.openmp_threads = 0
    for name in ("code_objects", "brianlib"):
        (folder / name).mkdir(parents=True)
    for y, text in populations.items():
        (folder / f"code_objects/tuned_{y}.cpp").write_text(_code(y, text))
    shutil.copy(Path(b2.__file__).parent / "synapses/stdint_compat.h", folder / "brianlib")
    write_runtime(folder)
    includes = "".join(f'#include "code_objects/tuned_{y}.cpp"\n' for y in populations)
    kernels = "".join(f"&tuned_{y}::kernels, " for y in populations)
    (folder / "all.cpp").write_text(MAIN.format(includes=includes, kernels=kernels))


def _special_cases(
    states: set[str], parameters: set[str]
) -> list[tuple[frozenset[str], frozenset[str]]]:
    """From the general to the lean: the variables that stay 0, and those that all neurons share.

    One program serves every value, but a trial takes the leanest update that fits it.
    """
    shared, currents = (
        frozenset(USUALLY_SHARED) & parameters,
        frozenset(each for each in states if each[0] in "IJ"),
    )
    zeros = [frozenset[str](), frozenset({"r"}) & states, currents | ({"r"} & states)]
    return list(dict.fromkeys([(zeros[0], zeros[0]), *((zero, shared) for zero in zeros)]))


def _specialised(code: str, zero: frozenset[str], shared: frozenset[str]) -> str:
    """Brian2 drops the terms that are 0, and moves what is shared out of the loop."""
    kept = "\n".join(
        line for line in code.splitlines() if line.partition(" ")[0].lstrip("_") not in zero
    )
    names = dict.fromkeys(zero, "0") | {name: f"{name}_shared" for name in shared}
    return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), kept)


def _code(y: str, text: Equations) -> str:
    group = b2.NeuronGroup(
        2, text.model, namespace=FUNCTIONS, name=f"population_{y}"
    )  # the size is not used
    group._network = "none"  # or Brian2 warns that it never ran
    euler = StateUpdateMethod.apply_stateupdater(
        group.equations, {**group.variables, **FUNCTIONS}, "euler"
    )
    update = re.sub(r"noise\([^)]*\)", "drawn", f"{euler}\n_margin = V - ({text.barrier})")
    cases = _special_cases(group.equations.diff_eq_names, group.equations.parameter_names)
    blocks = {
        **{f"integrate_{k}": _specialised(update, *case) for k, case in enumerate(cases)},
        "threshold": f"_fires = {text.threshold}\n_margin = V - ({text.barrier})",
        "reset": text.reset,
        "record": "\n".join(f"_value_{k} = {name}" for k, name in enumerate(text.recorded)),
        **{synapse.name: synapse.on_pre.replace("_post", "") for synapse in text.synapses},
    }
    locals_ = Variables(group)  # what the template declares, in place of arrays
    locals_.add_auxiliary_variable("i", dtype=np.int64)
    locals_.add_auxiliary_variable("i_pre", dtype=np.int64, scalar=True)
    locals_.add_auxiliary_variable("t_in_timesteps", dtype=np.int64, scalar=True)
    locals_.add_auxiliary_variable("w")
    locals_.add_auxiliary_variable("drawn")
    for name in USUALLY_SHARED:
        locals_.add_auxiliary_variable(f"{name}_shared", scalar=True)
    stored = ["dt", *sorted(group.equations.diff_eq_names | group.equations.parameter_names)]
    code_object = create_runner_codeobj(
        group,
        blocks,
        "population",
        run_namespace={},
        name=f"tuned_{y}",
        check_units=False,  # the plain circuit checks the same text; w has a different unit in each block
        additional_variables=locals_,
        codeobj_class=TunedCodeObject,
        template_kwds={
            "population": y,
            "noise_at_threshold": "noise(" in text.barrier,
            "arrays": {
                name: b2.get_device().get_array_name(group.variables[name]) for name in stored
            },
            "pathways": [(synapse.name, "EI".index(synapse.pre)) for synapse in text.synapses],
            "cases": [
                [sum(2 ** stored.index(name) for name in names) for names in case] for case in cases
            ],
            "recorded": len(text.recorded),
        },
    )
    return str(code_object.code.cpp_file)
