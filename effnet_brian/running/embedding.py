"""A model as Brian2 objects for the user's script, and the Result of whatever they then ran."""

import re
from dataclasses import replace
from typing import Any

import brian2 as b2
import numpy as np
from brian2.core.namespace import get_local_namespace

from ..backends.brian import additions, inspection, runtime
from ..backends.brian.circuit import DEFAULT_NAMES, SPIKE_COUNT, STEP_COUNT, assemble
from ..backends.brian.guard import Guard
from ..backends.brian.joining import join_sources
from ..backends.brian.sources import add_users_names
from ..backends.loops.loop import DIVERGED, Loop
from ..backends.output import recordings
from ..backends.request import DONE, Output, Request
from ..basics.errors import InputError, notice, out_of_memory_as_error
from ..basics.units import KILO, Milliseconds
from ..basics.version import versions
from ..measures.trial import Changes, decoders_of
from ..model.loading import Source
from ..model.schema import Model
from ..network.activity import Recording, Train
from ..results.origin import Origin
from ..results.result import Result
from ..theory.remarks import model_for_run
from . import runaway
from .outcome import as_result
from .replay import Replay
from .simulation import request_for

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
CLOCK_ROUNDING = 0.01  # of a step
FRAMES_TO_THE_CALLER = 2  # from build, past its decorator


class Circuit(b2.BrianObject):
    """A model as Brian2 objects, as `build` returns it.

    Run it with ``circuit.network.run``, or with Brian2's bare ``run``.

    Attributes
    ----------
    groups : dict of brian2.NeuronGroup
        By population. With areas, these have names such as "V1_E", and `E` and `I` are None.
    E : brian2.NeuronGroup or None
        The excitatory neurons.
    I : brian2.NeuronGroup or None
        The inhibitory neurons, if the network has any.
    loop : brian2.NeuronGroup or None
        One unit with the loop's equations, and the readout as ``xhat_0``, ``xhat_1``, ...
    synapses : dict of brian2.Synapses
        By the name of their current. Weights are signed, and named ``w``. Those under "input"
        join a unit for each feature that the network codes to the E neurons.
    spikes : dict of brian2.SpikeMonitor
        By population.
    monitors : dict of brian2.StateMonitor
        For each population, and for "loop", of which anything was to be recorded.
    decoders : dict of numpy.ndarray
        By population, features by neurons.
    network : brian2.Network
        It holds all of these.

    Examples
    --------
    >>> import brian2 as b2
    >>> b2.prefs.codegen.target = "numpy"
    >>> circuit = eb.build("koren2025", seed=3, duration="5 ms")
    >>> sorted(circuit.synapses)
    ['fast_EI', 'fast_IE', 'fast_II', 'input']
    """

    def __init__(
        self, model: Model, request: Request, names: str, equations: Any, plasticity: Any
    ) -> None:
        described = request.network
        has_loop = request.loop is not None
        self._model = model
        self._request = request
        self._additions, self._rules = additions.checked_additions(described, equations, plasticity)
        self._parts = assemble(
            request, names=names, additions=self._additions, rules=self._rules, keeps_counts=True
        )
        self.groups = self._parts.groups
        self.E = self._parts.groups.get("E")
        self.I = self._parts.groups.get("I")
        self.loop = self._parts.loop.group if self._parts.loop else None
        self.synapses = self._parts.synapses
        self.spikes = self._parts.spikes
        self.monitors = self._parts.monitors
        self.decoders = decoders_of(described)
        self.network = self._parts.network
        super().__init__(clock=self._parts.clock, name=names.format("circuit"))

        if request.loop:
            add_users_names(request.loop, self.loop)
        for y, group in self._parts.groups.items():
            guard = Guard(group, described.populations[y], self.network, has_loop)
            group.contained_objects.append(guard)
        join_sources(self.network.objects)

    def __del__(self) -> None:
        """Brian2 would warn that this never ran, when its network did. Its parts can still warn."""

    @property
    def contained_objects(self) -> list[Any]:
        """Brian2 runs these with the circuit."""
        return list(self.network.objects)

    @property
    def add_to_magic_network(self) -> bool:
        """Once it has run in another network, a bare run() is meant for something else."""
        first = next(iter(self.groups.values()))
        return first._network in (None, b2.magic_network.id) or self._network is not None

    @out_of_memory_as_error("the circuit's result")
    def result(self) -> Result:
        """Make the ordinary Result of all that has run so far.

        Returns
        -------
        Result
            If the circuit did not run as its model does, the measures that are rebuilt from the
            model are NaN, and the summary's ``attrs["reasons"]`` says why.

        Examples
        --------
        >>> import brian2 as b2
        >>> b2.prefs.codegen.target = "numpy"
        >>> circuit = eb.build("koren2025", seed=3, duration="5 ms")
        >>> circuit.network.run(5 * b2.ms)
        >>> circuit.result().model.duration
        5 ms
        """
        request = self._request
        steps = self._steps_run()
        output = Output(
            seed=request.network.seed,
            steps=steps,
            outcome=DONE,
            whole_input=self._whole_input(steps, request.loop) if request.loop else None,
            trains={y: self._whole_train(y) for y in self.spikes},
            samples=self._samples(steps),
            loop_values={},
        )
        group = next(iter(self._parts.groups.values()))
        code = group.state_updater.codeobj or b2.get_device().code_object_class()
        origin = Origin(self._model, code.class_name or "standalone", dict(versions()))
        result = as_result(origin, request, output)
        return Result(replace(result._trial, changes=self._changes(result)), result._origin)

    def _steps_run(self) -> int:
        """It refuses a run that no Result can describe."""
        groups = self._parts.groups.values()
        dt = self._request.network.dt
        try:
            on_the_clock = KILO * float(self.clock.t_[:]) / dt
            next(iter(self.spikes.values())).count[:]  # a standalone device has none before a run
            steps = round(max(group.variables[STEP_COUNT].get_value()[0] for group in groups))
        except NotImplementedError:
            steps = 0
        if not steps:
            raise InputError("the circuit has not run yet")
        if steps > on_the_clock + CLOCK_ROUNDING:
            raise InputError(
                f"a Result has one dt, the model's {dt}, and this circuit ran at another"
            )
        if steps < on_the_clock - CLOCK_ROUNDING:
            raise InputError(
                f"a Result starts at time 0 and has no gaps, but the circuit ran for only "
                f"{Milliseconds(steps * dt)} of the network's {Milliseconds(on_the_clock * dt)}; "
                "put it into the network before the first run, and take a window of the result"
            )
        return steps

    def _whole_train(self, y: str) -> Train:
        monitor = self.spikes[y]
        steps, neurons = runtime.spike_rows(monitor).T
        if len(steps) < self._parts.groups[y].variables[SPIKE_COUNT].get_value().sum():
            raise InputError(f"a Result needs every spike, and {monitor.name} missed some")
        by_step_then_neuron = np.lexsort((neurons, steps))  # a device's threads may mix the order
        return Train(steps[by_step_then_neuron], neurons[by_step_then_neuron])

    def _changes(self, result: Result) -> Changes:
        described = self._request.network
        weights = inspection.changed_weights(described, self._parts)
        causes = [f"the weights of {name} were changed" for name in weights]
        for name in inspection.changed_delays(described, self._parts):
            causes.append(f"the delay of {name} was changed")
        causes += [f"{name} has a rule" for name in self._rules if name not in weights]
        changed_costs = {}
        last_voltages = {}
        for y, group in self._parts.groups.items():
            last_voltages[y] = KILO * group.variables["V"].get_value()
            if self._additions[y].lines:
                causes.append(f"the equations of {y} were added to")
            for name in inspection.changed_parameters(described, y, group):
                causes.append(f"in {y}, {name} was changed")
                if name in inspection.COST_PARAMETERS:
                    changed_costs[y] = name
        if any(V.dtype != np.float64 for V in last_voltages.values()):
            causes.append("it ran in single precision")
        trains = result._trial.trains
        replay = Replay(
            result.model, result.seed, result.trial, trains, last_voltages, causes, changed_costs
        )
        return replace(result._trial.changes, voided=replay, weights=weights)

    def _whole_input(self, steps: int, loop: Loop) -> np.ndarray:
        from_loop = runtime.loop_inputs(self._parts, steps)
        if len(from_loop) != steps:
            raise InputError("a Result needs the loop's whole input, and its monitor missed a run")
        states = runtime.loop_states(self._parts, loop)
        is_beyond = ~(np.abs(from_loop) < DIVERGED).all(axis=1)
        if is_beyond.any() or not all(abs(value) < DIVERGED for value in states.values()):
            step = is_beyond.argmax() + 1 if is_beyond.any() else steps
            raise runaway.of_loop(loop, states, Milliseconds(step * self._model.dt), result=None)
        return runtime.whole_input(self._request, from_loop)

    def _samples(self, steps: int) -> dict[str, Recording]:
        recording = self._request.plan
        samples: dict[str, Recording] = {}
        for group, monitor in self.monitors.items():
            if len(monitor.t) == len(range(0, steps, recording.interval)):
                values = runtime.sampled_values(monitor)
                samples |= recordings(values, self._request.network, group, recording)
            else:
                notice(
                    f"The result has no recordings of {group}, because {monitor.name} missed part "
                    "of the run."
                )
        return samples


@out_of_memory_as_error("building the circuit")
def build(
    model: Source,
    seed: int = 0,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
    loop: Any = None,
    trial: int = 0,
    name: str | None = None,
    equations: Any = None,
    plasticity: Any = None,
) -> Circuit:
    """Make Brian2 objects for a model, on whichever device is set.

    Parameters
    ----------
    model, seed, stimulus, duration, record, loop, trial
        As for `simulate`. The circuit may run on past the duration, and the stimulus is then 0.
    name : str, optional
        It starts the name of every object, so that a state that was stored to a file fits the
        circuit when that is built again.
    equations : dict, optional
        By population, more Brian2 lines. Each of their variables in volt/second that no other of
        the lines uses is added to dV/dt.
    plasticity : dict, optional
        By pathway, Brian2 statements that run at each presynaptic spike, before it is delivered.
        Each pair that the pathway's wiring joins then has a synapse, even where the weight is 0.

    Returns
    -------
    Circuit

    Examples
    --------
    >>> lines = {"E": "I_adapt = -0.1*r*mV/ms : volt/second"}
    >>> rule = {"fast_II": "w -= 0.01*(w + 2*V_post)"}
    >>> circuit = eb.build("koren2025", duration="5 ms", equations=lines, plasticity=rule)
    >>> len(circuit.synapses["fast_II"])
    9900
    """
    if name is not None and not (isinstance(name, str) and NAME.fullmatch(name)):
        raise InputError(
            f"name = {name!r}: must be a letter, and then letters, digits or underscores"
        )
    model = model_for_run(model, stimulus, duration)
    request = request_for(model, seed, trial, record, loop, in_circuit=True)
    names = DEFAULT_NAMES if name is None else name + "_{}"
    circuit = Circuit(model, request, names, equations, plasticity)

    namespace = get_local_namespace(FRAMES_TO_THE_CALLER)
    for y in equations or ():
        additions.check_equations(circuit._parts.groups[y], y, namespace)
    for pathway in circuit.synapses.keys() & (plasticity or {}):
        additions.check_rule(circuit.synapses[pathway], pathway, namespace)
    return circuit
