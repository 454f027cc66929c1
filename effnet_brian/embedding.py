"""A model as Brian2 objects for the user's own script, and the Result of whatever they then ran."""

import re
from typing import Any

import brian2 as b2
import numpy as np
from brian2.core.namespace import get_local_namespace

from .derived.decoders import as_read_out
from .errors import InputError, minding_memory, notice
from .generate.circuit import assemble
from .generate.guard import Guard
from .generate.additions import check_units, own_equations
from .generate.record import plan
from .model.loading import Source, load_trial
from .model.values import to_seed
from .results.result import Result
from .run import output
from .run.changes import changes
from .run.runtime import sampled_values, spike_rows
from .run.trial import Recording, Request, Train
from .version import versions


class Circuit(b2.BrianObject):
    """A model as Brian2 objects, as `build` returns it. Run it with ``network.run``, or with Brian2's bare ``run``.

    E, I: the NeuronGroups; I is None if the network has no I neurons.
    synapses: Synapses by the name of their current. Weights are signed, and named ``w``.
    spikes, monitors: by population, a SpikeMonitor; and a StateMonitor, if anything was to be recorded.
    decoders: by population, features by neurons.
    network: a Network of them all.

    >>> b2.prefs.codegen.target = "numpy"
    >>> circuit = build("koren2025", seed=3)
    >>> circuit.network.run(5 * b2.ms)
    >>> circuit.result().model.duration
    5 ms
    """

    def __init__(self, request: Request, names: str, own: Any) -> None:
        self._request, self._own = request, own_equations(request.model, own)
        self._parts = assemble(
            request.model, request.seed, request.plan, request.trial, names, self._own
        )
        self.E, self.I, self.synapses, self.spikes, self.monitors, coded, self.network = self._parts
        self.decoders = as_read_out(request.model, coded)
        super().__init__(clock=self.E.clock, name=names.format("circuit"))
        self._guards = []
        for y in request.model.populations:
            self._guards.append(Guard(getattr(self, y), request.model, self.network))
            getattr(self, y).contained_objects.append(self._guards[-1])

    def __del__(self) -> None:
        """Brian2 would warn that this never ran, when its network did. Each of its parts can still warn."""

    @property
    def contained_objects(self) -> list[Any]:
        return list(self.network.objects)

    @property
    def add_to_magic_network(self) -> bool:
        """Once it has run in another network, a bare run() is about something else."""
        return self.E._network in (None, b2.magic_network.id) or self._network is not None

    @minding_memory("the circuit's result")
    def result(self) -> Result:
        """The ordinary Result of all that has run so far.

        If weights, parameters or equations are no longer the model's, the measures that rest on them are NaN, and
        the summary's ``attrs["reasons"]`` says why.
        """
        (model, seed, recording, trial, *_), guard = self._request, self._guards[0]
        left_out = {name for each in self._guards for name in each.left_out}
        try:
            steps = round(float(self.E.clock.t_[:]) / guard.dt)
            rows = {y: spike_rows(monitor) for y, monitor in self.spikes.items()}
        except NotImplementedError:  # on a standalone device that has not run
            steps = 0
        if not steps:
            raise InputError("the circuit has not run yet")
        if any(abs(dt / guard.dt - 1) > 1e-6 for dt in guard.dts):
            raise InputError(
                f"a Result has one dt, the model's {model.dt}, and this circuit ran at another"
            )
        if missed := [monitor.name for monitor in self.spikes.values() if monitor.name in left_out]:
            raise InputError(f"a Result needs every spike, and {missed[0]} missed a run")
        samples: dict[str, Recording] = {}
        for y, monitor in self.monitors.items():
            if len(monitor.t) == -(-steps // recording.interval):
                samples |= output.recordings(sampled_values(monitor), model, y, recording)
            else:
                notice(
                    f"The result has no recordings of {y}, because {monitor.name} missed part of the run."
                )
        trains = {y: Train(*each[np.lexsort(each.T[::-1])].T) for y, each in rows.items()}
        target = self.E.state_updater.codeobj.class_name or "standalone"
        about = (output.lasting(model, steps), seed, target, dict(versions()), self.decoders)
        return Result(
            *about,
            trains,
            samples,
            trial,
            None,
            changes(model, seed, self._parts, self._own, left_out),
        )


@minding_memory("building the circuit")
def build(
    model: Source,
    seed: int = 0,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
    trial: int = 0,
    name: str | None = None,
    equations: Any = None,
) -> Circuit:
    """Brian2 objects for the model, on whichever device is set. The stimulus is 0 after `duration`.

    model, seed, stimulus, duration, record, trial: as for `simulate`.
    name: starts the name of every object, so that a state stored to a file fits the circuit when it is built again.
    equations: by population, your own Brian2 lines. Each of their variables in volt/second that no other of
        the lines uses is added to dV/dt.

    >>> circuit = build("fig2c", seed=3, equations={"E": "I_adapt = -0.1*r*mV/ms : volt/second"})
    >>> len(circuit.E), str(circuit.I.tau_I[:] / b2.ms)
    (400, '5.0')
    """
    if name is not None and not (
        isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)
    ):
        raise InputError(
            f"name = {name!r}: must be a letter, and then letters, digits or underscores"
        )
    model = load_trial(model, stimulus, duration)
    request = Request(model, to_seed(seed), plan(model, record), to_seed(trial, "trial"))
    circuit = Circuit(request, "effnet_{}*" if name is None else name + "_{}", equations)
    for y in equations or ():
        check_units(
            getattr(circuit, y), y, get_local_namespace(2)
        )  # the caller, beyond minding_memory
    return circuit
