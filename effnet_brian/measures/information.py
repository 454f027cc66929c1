"""The coherence lower bound on the information that a readout carries about the target. docs/measures.md has more."""

import numpy as np

from ..run.trial import Trial
from . import Undefined
from .traces import blocks

SAMPLE_MS, TAPERS = 1.0, 4


def information(trial: Trial, segment: int) -> dict[str, dict[str, float]]:
    model, every = trial.model, max(round(SAMPLE_MS / trial.model.dt), 1)
    if model.growth or model.stimulus.kind not in ("ou", "array"):
        why = (
            "the target x diverges"
            if model.growth
            else 'the bound needs a random stimulus: "ou", or an array'
        )
        return {
            y: dict.fromkeys(("bits_per_second", "bits_per_spike"), Undefined(why))
            for y in trial.trains
        }
    sampled = [
        [
            signal[block.steps % every == 0]
            for signal in (block.x, *(each.readout for each in block.activity.values()))
        ]
        for block in blocks(trial)
    ]
    x, *readouts = map(np.vstack, zip(*sampled, strict=True))
    rows = {}
    for (y, train), readout in zip(trial.trains.items(), readouts, strict=True):
        bits = bits_per_sample(x, readout, segment // every)
        if not train.steps.size:
            bits = Undefined(f"no {y} neuron fired")
        per = {
            "bits_per_second": every * model.dt / 1000,
            "bits_per_spike": len(train.steps) / max(len(x), 1),
        }
        rows[y] = {
            name: bits if isinstance(bits, Undefined) else bits / unit for name, unit in per.items()
        }
    return rows


def bits_per_sample(x: np.ndarray, y: np.ndarray, length: int) -> float:
    """-log2(1 - coherence), summed over the canonical pairs of x and y and integrated over frequency.

    Spectra are averaged over sine tapers of segments of at least `length` samples. The bias of that estimate is that
    of the log-determinant of a complex Wishart matrix (Goodman 1963), whatever the coherence, and is taken off.
    """
    from scipy.special import digamma

    segments = len(x) // max(length, 4 * TAPERS)
    if not segments:
        return Undefined("the trial is shorter than one segment")
    X, Y = (_tapered_spectra(signal, segments) for signal in (x, y))
    (_, K, p), q = X.shape, Y.shape[2]
    if not p or not q:
        return Undefined("the target or the readout never varies")
    if p + q >= K:
        return Undefined(
            f"{p} features need {(p + q) // TAPERS + 1} segments; run longer, or shorten the segment"
        )
    bases = [np.linalg.qr(each)[0] for each in (X, Y)]
    coherence = np.linalg.svd(bases[0].conj().swapaxes(1, 2) @ bases[1], compute_uv=False) ** 2
    bias = (digamma(K - np.arange(q)) - digamma(K - p - np.arange(q))).sum()
    nats = -np.log(np.maximum(1 - coherence, 1e-15)).sum(axis=1) - bias
    return float(nats.mean() / 2 / np.log(2))  # frequencies run to half the sampling rate


def _tapered_spectra(signal: np.ndarray, segments: int) -> np.ndarray:
    """Frequencies by estimates by independent features."""
    # Differences have the same coherence, and a flatter spectrum that leaks less into high frequencies.
    changes = np.diff(signal, axis=0, prepend=signal[:1])
    changes -= changes.mean(axis=0)
    directions, sizes, _ = np.linalg.svd(
        changes / np.abs(changes).max(axis=0).clip(1e-300), full_matrices=False
    )
    length, independent = len(signal) // segments, directions[:, sizes > 1e-9 * sizes[0]]
    pieces = independent[: segments * length].reshape(segments, 1, length, independent.shape[1])
    tapers = np.sin(
        np.pi * np.outer(np.arange(1, TAPERS + 1), np.arange(1, length + 1)) / (length + 1)
    )
    spectra = np.fft.rfft(pieces * tapers[:, :, None], axis=2)[:, :, 1:-1]
    return np.moveaxis(spectra, 2, 0).reshape(
        spectra.shape[2], segments * TAPERS, independent.shape[1]
    )
