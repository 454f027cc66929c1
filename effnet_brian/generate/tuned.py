"""The tuned path: a Brian2 C++ standalone project with one code object per population.

Brian2 turns the same equations as the plain circuit's into C++, and templates/population.cpp fuses them.
No parameter value is compiled in. This sets Brian2's global device, so it runs in a process of its own.
"""

import re
from pathlib import Path

import brian2 as b2
import numpy as np
from brian2.codegen.codeobject import create_runner_codeobj
from brian2.core.variables import Variables
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.stateupdaters.base import StateUpdateMethod

from .equations import Equations
from .functions import noise
from .templates import headers

_FUNCTIONS = {"noise": noise}
_SET_FROM_SEED = ("ws", "w2", "noise_seed")


class TunedCodeObject(CPPStandaloneCodeObject):
    templater = CPPStandaloneCodeObject.templater.derive("effnet_brian.generate")


def write_project(populations: dict[str, Equations], folder: Path) -> None:
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.core.default_float_dtype = np.float64
    b2.prefs.devices.cpp_standalone.openmp_threads = 0
    b2.device.insert_code("before_start", "effnet::read_command_line(args);")
    # The device refers to a group only weakly, so the groups are held here until the build is written.
    groups = {
        y: b2.NeuronGroup(text.n, text.model, namespace=_FUNCTIONS, name=f"population_{y}")
        for y, text in populations.items()
    }
    for y, group in groups.items():
        _code_object(y, populations[y], group)()
    b2.device.insert_code("main", "effnet::run_trial();")
    b2.device.build(str(folder), compile=False, run=False)

    (folder / "effnet").mkdir()
    for name, text in headers().items():
        (folder / "effnet" / name).write_text(text)
    # Compiling the standard headers once, not once per file, is most of the gain in build time.
    sources = [*sorted(folder.glob("code_objects/*.cpp")), *sorted(folder.glob("*.cpp"))]
    (folder / "all.cpp").write_text("".join(f'#include "{path.relative_to(folder)}"\n' for path in sources))


def _code_object(y: str, text: Equations, group: b2.NeuronGroup) -> TunedCodeObject:
    euler = StateUpdateMethod.apply_stateupdater(group.equations, {**group.variables, **_FUNCTIONS}, "euler")
    blocks = {
        "integrate": re.sub(r"noise\([^)]*\)", "drawn", f"{euler}\n_margin = V - ({text.barrier})"),
        "threshold": f"_fires = {text.threshold}\n_margin = V - ({text.barrier})",
        "reset": text.reset,
        "record": "\n".join(f"_value_{k} = {name}" for k, name in enumerate(text.recorded)),
        **{synapse.name: synapse.on_pre.replace("_post", "") for synapse in text.synapses},
    }
    locals_ = Variables(group)  # what the template declares, in place of arrays
    locals_.add_auxiliary_variable("i", dtype=np.int64)
    locals_.add_auxiliary_variable("t_in_timesteps", dtype=np.int64, scalar=True)
    locals_.add_auxiliary_variable("w")
    locals_.add_auxiliary_variable("drawn")

    def array_of(name: str) -> str:
        return str(b2.get_device().get_array_name(group.variables[name]))

    inputs = ["dt", *(name for name in text.parameters if name not in _SET_FROM_SEED)]
    return create_runner_codeobj(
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
            "draws": "normal_floors" if "noise(" in text.barrier else "normals",
            "array_of": array_of,
            "parameters": [(name, array_of(name), group.variables[name].size) for name in inputs],
            "pathways": [(synapse.name, "EI".index(synapse.pre), synapse.pairs) for synapse in text.synapses],
            "recorded": len(text.recorded),
        },
    )
