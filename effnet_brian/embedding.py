"""A model as Brian2 objects for the user's script, and the Result of whatever they then ran."""

import re
from typing import Any

import brian2 as b2
import numpy as np
from brian2.core.namespace import get_local_namespace

from .derived.decoders import as_read_out
from .derived.remarks import model_for_run
from .errors import InputError, minding_memory, notice
from .generate import additions
from .generate.circuit import DEFAULT_NAMES, SPIKE_COUNT, STEP_COUNT, assemble
from .generate.guard import Guard
from .generate.joining import join_sources
from .generate.loop import DIVERGED, Loop
from .generate.loop_parsing import parse_loop
from .generate.sources import add_users_names
from .model.loading import Source
from .model.schema import Model
from .results.result import Result
from .run import inspection, output, plain, runaway
from .run.changes import Replay
from .run.trial import Changes, Recording, Request, Train
from .simulation import request_for
from .units import KILO, Milliseconds
from .version import versions

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
CLOCK_ROUNDING = 0.01  # of a step
FRAMES_TO_THE_CALLER = 2  # from build, past the decorator that minds memory


class Circuit(b2.BrianObject):
    """A model as Brian2 objects, as `build` returns it.

    Run it with ``circuit.network.run``, or with Brian2's bare ``run``.

    Attributes
    ----------
    E : brian2.NeuronGroup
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

    def __init__(self, request: Request, names: str, equations: Any, plasticity: Any) -> None:
        model = request.model
        has_loop = request.loop is not None
        self._request = request
        self._additions, self._rules = additions.checked_additions(model, equations, plasticity)
        self._parts = assemble(
            model,
            request.seed,
            request.plan,
            trial=request.trial,
            loop=request.loop,
            names=names,
            additions=self._additions,
            rules=self._rules,
            keeps_counts=True,
        )
        self.E = self._parts.groups["E"]
        self.I = self._parts.groups.get("I")
        self.loop = self._parts.loop.group if self._parts.loop else None
        self.synapses = self._parts.synapses
        self.spikes = self._parts.spikes
        self.monitors = self._parts.monitors
        self.decoders = as_read_out(model, self._parts.decoders)
        self.network = self._parts.network
        super().__init__(clock=self.E.clock, name=names.format("circuit"))

        if request.loop:
            add_users_names(request.loop, self.loop)
        for group in self._parts.groups.values():
            group.contained_objects.append(Guard(group, model, self.network, has_loop))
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
        return self.E._network in (None, b2.magic_network.id) or self._network is not None

    @minding_memory("the circuit's result")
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
        model = output.lasting(request.model, steps)
        if request.loop:
            model = self._with_whole_input(model, request.loop)
        trains = {y: self._whole_train(y) for y in self.spikes}
        code = self.E.state_updater.codeobj or b2.get_device().code_object_class()
        return Result(
            model=model,
            seed=request.seed,
            target=code.class_name or "standalone",
            versions=dict(versions()),
            decoders=self.decoders,
            trains=trains,
            samples=self._samples(steps),
            trial=request.trial,
            _changes=self._changes(model, trains),
        )

    def _steps_run(self) -> int:
        """It refuses a run that no Result can describe."""
        groups = self._parts.groups.values()
        dt = self._request.model.dt
        try:
            on_the_clock = KILO * float(self.E.clock.t_[:]) / dt
            self.spikes["E"].count[:]  # which a standalone device gives only once it has run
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
        steps, neurons = plain.spike_rows(monitor).T
        if len(steps) < self._parts.groups[y].variables[SPIKE_COUNT].get_value().sum():
            raise InputError(f"a Result needs every spike, and {monitor.name} missed some")
        by_step_then_neuron = np.lexsort((neurons, steps))  # a device's threads may mix the order
        return Train(steps[by_step_then_neuron], neurons[by_step_then_neuron])

    def _changes(self, model_as_run: Model, trains: dict[str, Train]) -> Changes:
        request = self._request
        model = request.model
        weights = inspection.changed_weights(model, request.seed, self._parts)
        causes = [f"the weights of {name} were changed" for name in weights]
        for name in inspection.changed_delays(model, self._parts):
            causes.append(f"the delay of {name} was changed")
        causes += [f"{name} has a rule" for name in self._rules if name not in weights]
        changed_costs = {}
        last_voltages = {}
        for y, group in self._parts.groups.items():
            last_voltages[y] = KILO * group.variables["V"].get_value()
            if self._additions[y].lines:
                causes.append(f"the equations of {y} were added to")
            for name in inspection.changed_parameters(model, y, group):
                causes.append(f"in {y}, {name} was changed")
                if name in inspection.COST_PARAMETERS:
                    changed_costs[y] = name
        if self.E.variables["V"].dtype != np.float64:
            causes.append("it ran in single precision")
        replay = Replay(
            model_as_run, request.seed, request.trial, trains, last_voltages, causes, changed_costs
        )
        had_closed_loop = bool(request.loop and request.loop.text.is_closed)
        return Changes(voided=replay, weights=weights, had_closed_loop=had_closed_loop)

    def _with_whole_input(self, model: Model, loop: Loop) -> Model:
        from_loop = plain.loop_inputs(self._parts, model.steps)
        if len(from_loop) != model.steps:
            raise InputError("a Result needs the loop's whole input, and its monitor missed a run")
        states = plain.loop_states(self._parts, loop)
        is_beyond = ~(np.abs(from_loop) < DIVERGED).all(axis=1)
        if is_beyond.any() or not all(abs(value) < DIVERGED for value in states.values()):
            step = is_beyond.argmax() + 1 if is_beyond.any() else model.steps
            raise runaway.of_loop(loop, states, Milliseconds(step * model.dt), trial=None)
        values = output.whole_input(model, self._request.seed, loop, from_loop)
        return output.with_whole_input(model, values)

    def _samples(self, steps: int) -> dict[str, Recording]:
        recording = self._request.plan
        samples: dict[str, Recording] = {}
        for group, monitor in self.monitors.items():
            if len(monitor.t) == len(range(0, steps, recording.interval)):
                values = plain.sampled_values(monitor)
                samples |= output.recordings(values, self._request.model, group, recording)
            else:
                notice(
                    f"The result has no recordings of {group}, because {monitor.name} missed part "
                    "of the run."
                )
        return samples


@minding_memory("building the circuit")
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
    parsed_loop = None if loop is None else parse_loop(model, loop, in_circuit=True)
    request = request_for(model, seed, trial, record, parsed_loop)
    names = DEFAULT_NAMES if name is None else name + "_{}"
    circuit = Circuit(request, names, equations, plasticity)

    namespace = get_local_namespace(FRAMES_TO_THE_CALLER)
    for y in equations or ():
        additions.check_equations(getattr(circuit, y), y, namespace)
    for pathway in circuit.synapses.keys() & (plasticity or {}):
        additions.check_rule(circuit.synapses[pathway], pathway, namespace)
    return circuit
