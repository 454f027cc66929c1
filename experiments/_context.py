"""The context task of Mante, Sussillo, Shenoy & Newsome (2013), for two experiments."""

from typing import Any

import numpy as np

STREAMS = ("motion", "colour")
STRENGTHS = (-1, -0.5, -0.25, 0.25, 0.5, 1)
ROW = "10 ms"
SHOWN = slice(20, 100)  # the rows of the streams
ROWS = 130


def condition(context: str, motion: float, colour: float) -> dict[str, Any]:
    """Without noise. The output should be 0 at first, and then the sign of the cued stream."""
    inputs = np.zeros((ROWS, 4))
    inputs[SHOWN, :2] = motion, colour
    inputs[:, 2 + STREAMS.index(context)] = 1
    relevant, irrelevant = (motion, colour) if context == "motion" else (colour, motion)
    outputs = np.full(ROWS, np.nan)
    outputs[: SHOWN.start] = 0
    outputs[-10:] = np.sign(relevant)
    labels = {"context": context, "motion": motion, "colour": colour}
    labels |= {"relevant": relevant, "irrelevant": irrelevant, "answer": np.sign(relevant)}
    return {"inputs": inputs, "outputs": outputs, **labels}


def noisy_trial(
    rng: np.random.Generator, strengths: tuple[float, ...] = STRENGTHS
) -> dict[str, Any]:
    trial = condition(str(rng.choice(STREAMS)), rng.choice(strengths), rng.choice(strengths))
    streams = trial["inputs"][SHOWN, :2]
    streams += rng.normal(0, 0.5, streams.shape)
    return trial
