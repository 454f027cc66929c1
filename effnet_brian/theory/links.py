"""The synapses of one link, and the interneurons that let them obey Dale's law.

The weights should be (the receiver's input weights) x (the matrix) x (the sender's decoders), on a
synapse with the sender's readout filter. An offset a_i b_j makes them positive. Untuned
interneurons hear b_j from each spike, fire in proportion, and take a_i times that away again.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.link import interneurons_for
from ..network.description import (
    Input,
    Population,
    Projection,
    Protocol,
    Readout,
    Reset,
    Threshold,
    Weights,
)
from ..network.vectors import Draw, Vectors
from ..network.weights import is_product

DROP = 20  # mV, of an interneuron's reset
POOL_RATE = 60  # Hz, while the sender fires at its usual rate
MOST_POOL_RATE = 1000  # Hz. They are faster than the receiver by design, whatever its own limit
NO_LEAK = 1e6  # ms. A leak would make the cancelling depend on the rate
START_SPREAD = 12**-0.5  # in drops: that of voltages which are spread evenly over a drop
NORMAL_TAIL = 4  # deviations beyond its usual length, which a normal vector hardly ever reaches
PROJECTIONS_PER_LINK = 5


class End(NamedTuple):
    """The E neurons at one end of a link."""

    vectors: Vectors  # their decoders, or their input weights
    matrix: np.ndarray  # the sender's outputs by the features of those


class Factors(NamedTuple):
    """The weight from j onto i is post_i' kernel pre_j, whose last term is the offset."""

    post: Vectors
    kernel: np.ndarray
    pre: Vectors
    into_post: np.ndarray  # from the sender's outputs to the features of `post`
    post_ratio: float  # the most that its other features can be, over its last
    mean_b: float  # of the last feature of `pre`


def factors_of(sender: End, receiver: End) -> Factors:
    """Given vectors are turned so that both sides are alike, which keeps the offset small."""
    post, of_post = _scaled(receiver)
    pre, of_pre = _scaled(sender)
    left, sizes, right = np.linalg.svd(of_post.T @ of_pre, full_matrices=False)
    rank = max(int((sizes > 1e-12 * sizes[0]).sum()), 1)
    left = left[:, :rank] * np.sqrt(sizes[:rank])
    right = right[:rank].T * np.sqrt(sizes[:rank])
    post_vectors, left_over, post_ratio = _with_last(post, left)
    pre_vectors, right_over, pre_ratio = _with_last(pre, right)
    tuned = left_over @ right_over.T

    kernel = np.zeros((len(tuned) + 1, tuned.shape[1] + 1))
    kernel[:-1, :-1] = tuned
    kernel[-1, -1] = post_ratio * pre_ratio * np.linalg.norm(tuned, 2)
    into_post = left_over @ np.linalg.pinv(left) @ of_post.T
    mean_b = pre_vectors.common or float(pre_vectors.values(seed=0)[-1].mean())
    return Factors(post_vectors, kernel, pre_vectors, into_post, post_ratio, mean_b)


def _scaled(end: End) -> tuple[np.ndarray | Draw, np.ndarray]:
    """The tuned features and their matrix. Features may differ in unit, so each gets the size 1."""
    tuned = end.vectors.tuned
    matrix = end.matrix[:, : end.vectors.tuned_features]
    if isinstance(tuned, Draw):
        return tuned, matrix
    sizes = np.sqrt(np.mean(tuned**2, axis=1))
    return tuned / np.where(sizes > 0, sizes, 1)[:, None], matrix * sizes


def _with_last(tuned: np.ndarray | Draw, turn: np.ndarray) -> tuple[Vectors, np.ndarray, float]:
    """Vectors with a last feature, what is left of the turn, and the bound on their other features.

    Vectors that are drawn depend on the seed, which an exported program gets only when it is run.
    """
    if isinstance(tuned, Draw):
        ratio = np.sqrt(tuned.features) + NORMAL_TAIL if tuned.kind == "normal" else 1
        return Vectors(tuned, common=tuned.scale), turn, float(ratio)
    turned = turn.T @ tuned
    with_lengths = np.vstack([turned, np.linalg.norm(turned, axis=0)])
    return Vectors(with_lengths), np.eye(len(turned)), 1


class Plan(NamedTuple):
    """What a link is beside its two ends."""

    stem: str  # of the names of its projections
    pool_name: str  # within the receiving area
    population_number: int
    first_number: int  # of its projections
    matrix: np.ndarray
    delay_steps: int
    local_delay_steps: int  # of the interneurons' synapses
    sender_rate: float  # Hz
    failure: float  # of the sender's synapses
    silences: np.ndarray | None  # as a Projection has them
    pool_silences: tuple[Protocol, ...]


class Wired(NamedTuple):
    receiver: Population  # with the constant part of the signal in its input
    pool: Population
    projections: list[Projection]


def wired(
    sender: Population, readout: Readout, receiver: Population, own: Input, plan: Plan
) -> Wired:
    """`own` is the receiver's input as it is alone."""
    into_drive = plan.matrix if own.matrix is None else own.matrix @ plan.matrix
    decoding = np.eye(readout.outputs) if readout.matrix is None else readout.matrix
    factors = factors_of(End(readout.vectors, decoding), End(own.weights, own.gain * into_drive.T))
    pool = _pool(receiver, plan)
    ones = pool.tuning
    # The interneurons together fire this many spikes for each unit of b.
    spikes_per_b = POOL_RATE * pool.size / (plan.sender_rate * sender.size * (factors.mean_b or 1))
    last_of_post = np.eye(factors.post.features)[:, -1:]
    last_of_pre = np.eye(factors.pre.features)[-1:]
    cancelling = -factors.kernel[-1, -1] / spikes_per_b * last_of_post

    # The currents start as if the sender had been at its first value.
    first = factors.into_post @ (
        np.zeros(readout.outputs) if readout.start is None else readout.start
    )
    first_offset = factors.post_ratio * np.linalg.norm(first)
    starts = (np.append(first, first_offset), np.append(0 * first, -first_offset))

    def projection(place: int, kind: str, ends: tuple[str, str], rule: Weights) -> Projection:
        part = Projection(
            name=f"{plan.stem}_{kind}",
            number=plan.first_number + place,
            pre=ends[0],
            post=ends[1],
            weights=rule,
            speed="fast",
            delay_steps=plan.local_delay_steps,
            factored=is_product(rule),
        )
        return _from_afar(part, plan) if ends[0] == sender.name else part

    def pair(place: int, prefix: str, gain: float, times: dict[str, float]) -> list[Projection]:
        """The excitation, and the inhibition that cancels its offset."""
        exciting = Weights(factors.post, gain * factors.kernel, factors.pre, low=0)
        inhibiting = Weights(factors.post, gain * cancelling, ones, high=0)
        parts = [
            projection(place, f"{prefix}EE", (sender.name, receiver.name), exciting),
            projection(place + 1, f"{prefix}EI", (pool.name, receiver.name), inhibiting),
        ]
        return [
            replace(part, speed="slow", filters=times, start=gain * start)
            for part, start in zip(parts, starts, strict=True)
        ]

    hearing = Weights(ones, DROP * spikes_per_b / pool.size * last_of_pre, factors.pre, low=0)
    times = {f"tau_{plan.stem}_link": readout.tau}
    projections = [projection(0, "IE", (sender.name, pool.name), hearing), *pair(1, "", 1, times)]
    constant = into_drive @ (
        np.zeros(readout.outputs) if readout.offset is None else readout.offset
    )
    given = receiver.input
    assert given
    if own.filter and given.filter:  # the input has a slow copy, and so must the link
        tau = -1 / own.filter.A[0, 0]
        gain = tau * np.linalg.norm(own.filter.G) / np.linalg.norm(own.matrix)  # type: ignore[arg-type]
        projections += pair(3, "echo_", float(gain), times | {f"tau_{plan.stem}_echo": tau})
        # That copy starts at 0, and the new currents do not.
        at_first = constant + (0 if readout.start is None else into_drive @ readout.start)
        given = replace(
            given, filter=replace(given.filter, start=given.filter.start - gain * at_first)
        )
        constant = (1 + gain) * constant
    if constant.any():
        steady = constant if given.constant is None else given.constant + constant
        given = replace(given, constant=steady, acts=True)
        if plan.silences is not None:  # that part of the signal stops with the spikes
            pauses = np.array([[*stretch, *constant] for stretch in plan.silences])
            earlier = [] if given.pauses is None else [given.pauses]
            given = replace(given, pauses=np.vstack([*earlier, pauses]))
    return Wired(replace(receiver, input=given), pool, projections)


def _from_afar(part: Projection, plan: Plan) -> Projection:
    """With the link's delay, silences and failures."""
    part = replace(part, delay_steps=plan.delay_steps, silences=plan.silences)
    if not plan.failure:
        return part
    stronger = replace(part.weights, kernel=part.weights.kernel / (1 - plan.failure))
    return replace(part, weights=stronger, failure=plan.failure, packed=True, factored=False)


def _pool(receiver: Population, plan: Plan) -> Population:
    size = interneurons_for(receiver.size)
    return Population(
        name=f"{receiver.area}_{plan.pool_name}",
        area=receiver.area,
        local_name=plan.pool_name,
        number=plan.population_number,
        sign=-1,
        size=size,
        tuning=Vectors(np.ones((1, size))),
        threshold=Threshold(mu=DROP, vectors=Vectors(np.zeros((1, size)))),
        reset=Reset(),
        tau=receiver.tau,
        tau_m=NO_LEAK,
        rest=receiver.rest,
        start_deviation=START_SPREAD * DROP,
        start_is_uniform=True,
        refractory_steps=receiver.refractory_steps,
        silences=plan.pool_silences,
        max_rate=max(receiver.max_rate, MOST_POOL_RATE),
    )
