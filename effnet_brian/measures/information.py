"""The coherence lower bound on the information that a readout carries about the target."""

import numpy as np

from ..basics.units import MS_PER_SECOND
from . import Undefined
from .traces import blocks
from .trial import Trial

SAMPLE_MS = 1.0  # so the bound counts frequencies up to 500 Hz
TAPERS = 4  # estimates of the spectrum from each segment
SHORTEST_SEGMENT = 4 * TAPERS  # samples; in fewer, the tapers would blur all frequencies
DEPENDENT = 1e-9  # a direction with this share of the largest size is rounding error
MEASURES = ("bits_per_second", "bits_per_spike")


def information(trial: Trial, segment: int) -> dict[str, dict[str, float]]:
    """By population. `segment` is in steps."""
    network = trial.network
    if reason := _why_not(trial):
        return {y: dict.fromkeys(MEASURES, Undefined(reason)) for y in network.readouts}
    every = max(round(SAMPLE_MS / network.dt), 1)
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in ("x", *network.readouts)}
    for block in blocks(trial):
        sampled = slice(-block.steps.start % every, None, every)
        for name, signal in {"x": block.x, **block.readouts}.items():
            pieces[name].append(signal[sampled].copy())
    x = np.vstack(pieces["x"])

    rows: dict[str, dict[str, float]] = {}
    for y in network.readouts:
        train = trial.trains[y]
        bits: float = Undefined(f"no {y} neuron fired")
        if not np.isfinite(x[:, network.readouts[y].columns]).all():
            bits = Undefined("x is unknown, since its system blows up, fails or was not saved")
        elif len(train.steps):
            bits = bits_per_sample(
                x[:, network.readouts[y].columns], np.vstack(pieces[y]), segment // every
            )
        if isinstance(bits, Undefined):
            rows[y] = dict.fromkeys(MEASURES, bits)
            continue
        rows[y] = {
            "bits_per_second": bits / (every * network.dt / MS_PER_SECOND),
            "bits_per_spike": bits / (len(train.steps) / len(x)),
        }
    return rows


def _why_not(trial: Trial) -> str:
    if trial.target.why_absent:
        return trial.target.why_absent
    if trial.afferents:  # its input is then a sender's, which may well be random
        return ""
    if not any(signal.decay or signal.values is not None for signal in trial.network.stimulus):
        return 'the bound needs a random stimulus: "ou", or an array'
    return ""


def bits_per_sample(x: np.ndarray, y: np.ndarray, length: int) -> float:
    """-log2(1 - coherence), summed over the canonical pairs of x and y, integrated over frequency.

    Spectra are averaged over sine tapers of segments of at least `length` samples. The bias of that
    estimate is that of the log-determinant of a complex Wishart matrix (Goodman 1963), whatever
    the coherence, and is taken off.
    """
    from scipy.special import digamma

    segments = len(x) // max(length, SHORTEST_SEGMENT)
    if not segments:
        return Undefined("the trial is shorter than one segment")
    X = _tapered_spectra(x, segments)
    Y = _tapered_spectra(y, segments)
    estimates = segments * TAPERS
    x_features = X.shape[2]
    y_features = Y.shape[2]
    if not x_features or not y_features:
        return Undefined("the target or the readout never varies")
    if x_features + y_features >= estimates:
        needed = (x_features + y_features) // TAPERS + 1
        return Undefined(
            f"{x_features} features need {needed} segments; run longer, or shorten the segment"
        )

    # The canonical coherences are the squared cosines of the angles between the two spans.
    x_basis, _ = np.linalg.qr(X)
    y_basis, _ = np.linalg.qr(Y)
    cosines = np.linalg.svd(x_basis.conj().swapaxes(1, 2) @ y_basis, compute_uv=False)
    unexplained = np.maximum(1 - cosines**2, 1e-15)  # rounding could make it 0
    freedom = estimates - np.arange(y_features)
    bias = (digamma(freedom) - digamma(freedom - x_features)).sum()
    nats = -np.log(unexplained).sum(axis=1) - bias
    return float(nats.mean() / 2 / np.log(2))  # frequencies run to half the sampling rate


def _tapered_spectra(signal: np.ndarray, segments: int) -> np.ndarray:
    """Frequencies by estimates by independent features."""
    # Differences have the same coherence, and a flatter spectrum that leaks less.
    changes = np.diff(signal, axis=0, prepend=signal[:1])
    changes -= changes.mean(axis=0)
    changes /= np.abs(changes).max(axis=0).clip(np.finfo(float).tiny)  # never 0
    directions, sizes, _ = np.linalg.svd(changes, full_matrices=False)
    independent = directions[:, sizes > DEPENDENT * sizes[0]]
    features = independent.shape[1]

    length = len(signal) // segments
    pieces = independent[: segments * length].reshape(segments, 1, length, features)
    half_waves = np.arange(1, TAPERS + 1)
    tapers = np.sin(np.pi * np.outer(half_waves, np.arange(1, length + 1)) / (length + 1))
    spectra = np.fft.rfft(pieces * tapers[:, :, None], axis=2)
    spectra = spectra[:, :, 1:-1]  # the two ends are real, and so have other statistics
    frequencies = spectra.shape[2]
    return np.moveaxis(spectra, 2, 0).reshape(frequencies, segments * TAPERS, features)
