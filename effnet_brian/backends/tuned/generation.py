"""The tuned path: Brian2's C++ for each population and the loop, to go with templates/runtime.cpp.

Brian2 turns the same equations as the plain circuit's into C++, and a template fuses them. No
value and no size is compiled in. This sets Brian2's global device, so it runs in a child process.
"""

import re
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import brian2 as b2
import numpy as np
from brian2.codegen.codeobject import create_runner_codeobj
from brian2.core.functions import DEFAULT_CONSTANTS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Variables
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.stateupdaters.base import StateUpdateMethod

from ..equations import on_the_neuron
from ..functions import FUNCTIONS
from ..loops.loop import LoopText, euler_step, in_code, readout_name, stimulus_name
from .kinds import Member, by_kind
from .structure import Structure
from .templates import write_runtime

MAIN = """\
#include <math.h>
#include <stdlib.h>
#include "brianlib/stdint_compat.h"
{includes}
const effnet::Kernels* const effnet::generated[] = {{{populations}nullptr}};
const effnet::LoopKernels* const effnet::generated_loop = {loop};
"""
FILTER_STATE = re.compile(r"(I|J[0-9]*)_")
PACKED_RELEASE = re.compile(r"\*int\(packed_chance\([^)]*\)[^)]*\)")
USUALLY_SHARED = ("sigma", "lambda_r")  # these may differ between neurons, but seldom do


class TunedCodeObject(CPPStandaloneCodeObject):
    templater = CPPStandaloneCodeObject.templater.derive("effnet_brian.backends.tuned")


class Case(NamedTuple):
    """What one form of the update takes for granted."""

    zero: frozenset[str]  # the variables that stay 0
    shared: frozenset[str]  # those that are the same for all neurons


def write_project(structure: Structure, folder: Path) -> None:
    """Write all.cpp and what it includes.

    Brian2's main and arrays are left out, since they would double the time of the build.
    """
    b2.set_device("cpp_standalone", build_on_run=False)
    names = list(structure.populations)
    sources = {}
    kernels: dict[str, str] = {}
    for members in by_kind(structure.populations):
        name = f"tuned_{members[0].population}"
        sources[name] = _kind(name, members, names)
        kernels |= {one.population: f"{name}::of_{one.population}::kernels" for one in members}
    populations = "".join(f"&{kernels[y]}, " for y in names)
    if structure.loop:
        sources["tuned_loop"] = _loop(structure.loop, structure.loop_recorded)

    for name in ("code_objects", "brianlib"):
        (folder / name).mkdir(parents=True)
    for name, source in sources.items():
        (folder / f"code_objects/{name}.cpp").write_text(source)
    shutil.copy(Path(b2.__file__).parent / "synapses/stdint_compat.h", folder / "brianlib")
    write_runtime(folder)
    main = MAIN.format(
        includes="".join(f'#include "code_objects/{name}.cpp"\n' for name in sources),
        populations=populations,
        loop="&tuned_loop::kernels" if structure.loop else "nullptr",
    )
    (folder / "all.cpp").write_text(main)


def _kind(code_name: str, members: list[Member], all_names: list[str]) -> str:
    y, text, _ = members[0]
    group = _stand_in(text.model, name=f"population_{y}")
    margin = f"_margin = V - ({text.barrier})"
    # The runtime draws the noise for a whole tile at once, and hands each neuron its number.
    update = re.sub(r"\w*noise\([^)]*\)", "drawn", f"{_euler_step(group)}\n{margin}")
    cases = _special_cases(group.equations.diff_eq_names, group.equations.parameter_names)
    cases = [case._replace(zero=case.zero | set(text.of_the_factors_alone)) for case in cases]
    cases = list(dict.fromkeys(cases))
    blocks = {
        **{f"integrate_{k}": _specialised(update, case) for k, case in enumerate(cases)},
        "threshold": f"_fires = {text.threshold}\n{margin}",
        "reset": text.reset,
        "record": _as_values(text.recorded),
        **{synapse.name: on_the_neuron(synapse.on_pre) for synapse in text.synapses},
    }
    # It also takes out the weights whose packed draws fail, and has them in single precision.
    packed = [one.name for one in text.synapses if PACKED_RELEASE.search(one.on_pre)]
    for name in packed:
        released = PACKED_RELEASE.sub("", blocks[name])
        blocks[f"{name}_packed"] = released.replace("effnet_single", "")
    if text.of_the_factors:
        blocks["filter"] = _filter_step(group, text.of_the_factors)
    declared = Variables(group)  # by the template, in place of arrays
    declared.add_auxiliary_variable("i", dtype=np.int64)
    declared.add_auxiliary_variable("i_pre", dtype=np.int64, scalar=True)
    declared.add_auxiliary_variable("w")
    declared.add_auxiliary_variable("drawn")
    for name in USUALLY_SHARED:
        declared.add_auxiliary_variable(f"{name}_shared", scalar=True)

    def assumptions(case: Case) -> str:
        """A letter for each variable, as kernels.h explains."""
        letters = dict.fromkeys(case.zero, "0") | dict.fromkeys(case.shared, "s")
        return "".join(letters.get(name, "-") for name in _stored(group))

    return _generated(
        group,
        blocks,
        declared,
        template="population",
        name=code_name,
        members=members,
        place_of={name: place for place, name in enumerate(all_names)},
        noise_at_threshold="noise(" in text.barrier,
        projections=[synapse.name for synapse in text.synapses],
        packed=packed,
        cases=[assumptions(case) for case in cases],
        recorded=len(text.recorded),
    )


def _filter_step(group: b2.NeuronGroup, states: tuple[str, ...]) -> str:
    """The sum of these filters' currents, and then their lines of the Euler step."""
    currents = " + ".join(state for state in states if state.startswith("I_"))
    lines = [line for line in _euler_step(group).splitlines() if _assigned(line) in states]
    return "\n".join([f"_current = {currents}", *lines])


def _loop(text: LoopText, recorded: tuple[str, ...]) -> str:
    group = _stand_in(text.model, name="loop")
    blocks = {
        "inputs": _as_values(tuple(f"s_{k}" for k in text.inputs)),
        "record": _as_values(tuple(map(in_code, recorded))),
        "integrate": euler_step(group.equations),
    }
    declared = Variables(group)
    declared.add_auxiliary_variable("t", dimensions=b2.second.dim, scalar=True)
    place_of = _stored(group).index
    return _generated(
        group,
        blocks,
        declared,
        template="loop",
        name="tuned_loop",
        constants=_constants(group),
        inputs=text.inputs,
        recorded=len(recorded),
        states=[place_of(in_code(name)) for name in text.states],
        readouts=[place_of(readout_name(k)) for k in range(text.outputs)],
        stimuli=[(k, place_of(stimulus_name(k))) for k in text.passed_through],
    )


def _constants(group: b2.NeuronGroup) -> dict[str, str]:
    """The units and the numbers such as pi that the lines use. Brian2 writes inf itself."""
    known = DEFAULT_UNITS | {name: number.value for name, number in DEFAULT_CONSTANTS.items()}
    used = (group.equations.identifiers - group.equations.names - {"inf"}) & known.keys()
    return {name: repr(float(known[name])) for name in sorted(used)}


def _stand_in(lines: str, name: str) -> b2.NeuronGroup:
    """A group from which code is generated. It never runs, and its size is not used."""
    group = b2.NeuronGroup(2, lines, namespace=FUNCTIONS, name=name)
    group._network = "none"  # or Brian2 warns that it never ran
    return group


def _euler_step(group: b2.NeuronGroup) -> str:
    known = {**group.variables, **b2.DEFAULT_FUNCTIONS, **FUNCTIONS}
    return str(StateUpdateMethod.apply_stateupdater(group.equations, known, "euler"))


def _as_values(names: tuple[str, ...]) -> str:
    return "\n".join(f"_value_{place} = {name}" for place, name in enumerate(names))


def _stored(group: b2.NeuronGroup) -> list[str]:
    """The variables that the runtime keeps, in the order in which it hands them over."""
    return ["dt", *sorted(group.equations.diff_eq_names | group.equations.parameter_names)]


def _generated(
    group: b2.NeuronGroup,
    blocks: dict[str, str],
    declared: Variables,
    template: str,
    name: str,
    **for_template: Any,
) -> str:
    declared.add_auxiliary_variable("t_in_timesteps", dtype=np.int64, scalar=True)
    device = b2.get_device()
    arrays = {stored: device.get_array_name(group.variables[stored]) for stored in _stored(group)}
    code_object = create_runner_codeobj(
        group,
        blocks,
        template,
        run_namespace={},
        name=name,
        check_units=False,  # the plain circuit checks the same text; w has a unit for each block
        additional_variables=declared,
        codeobj_class=TunedCodeObject,
        template_kwds={"arrays": arrays, **for_template},
    )
    return str(code_object.code.cpp_file)


def _special_cases(states: set[str], parameters: set[str]) -> list[Case]:
    """From the general to the lean. A trial takes the leanest that fits it."""
    nothing = frozenset[str]()
    shared = frozenset(USUALLY_SHARED) & parameters
    cost = frozenset({"r"}) & states
    filtered_currents = frozenset(name for name in states if FILTER_STATE.match(name))
    cases = [
        Case(zero=nothing, shared=nothing),
        Case(zero=nothing, shared=shared),
        Case(zero=cost, shared=shared),
        Case(zero=cost | filtered_currents, shared=shared),
    ]
    return cases


def _specialised(code: str, case: Case) -> str:
    """Brian2 then drops the terms that are 0, and moves what is shared out of the loop."""
    kept = [line for line in code.splitlines() if _assigned(line) not in case.zero]
    new_words = dict.fromkeys(case.zero, "0") | {name: f"{name}_shared" for name in case.shared}
    return re.sub(r"\w+", lambda word: new_words.get(word[0], word[0]), "\n".join(kept))


def _assigned(line: str) -> str:
    return line.partition(" ")[0].lstrip("_")  # _V holds the next value of V
