"""Tasks to train on. Each draws one trial, whose rows last as its entry in the tables below says.

The method was tuned on the four of TUNED. The twelve of FURTHER were written down before that. Each
is a short form of a task of the study that it names, with timings of our own.
"""

import numpy as np


class Sheet:
    """A trial's arrays, which are filled by times in ms."""

    def __init__(self, ms, inputs, outputs, row=10):
        self.row = row
        self.times = np.arange(round(ms / row)) * row
        self.inputs = np.zeros((len(self.times), inputs))
        self.outputs = np.full((len(self.times), outputs), np.nan)

    def during(self, start, ms=np.inf):
        return (self.times >= start) & (self.times < start + ms)

    def show(self, start, ms, values, lines=slice(None)):
        self.inputs[self.during(start, ms), lines] += values

    def want(self, start, ms, values, lines=slice(None)):
        self.outputs[self.during(start, ms), lines] = values

    def trial(self, **labels):
        return {"inputs": self.inputs, "outputs": self.outputs, **labels}


def context(rng):
    """A cue says which of two noisy streams decides (Mante et al. 2013)."""
    sheet = Sheet(1300, inputs=4, outputs=1)
    attended = int(rng.integers(2))
    strengths = rng.choice([0.25, 0.5, 1], 2) * rng.choice([-1, 1], 2)
    sheet.show(0, 1300, 1, 2 + attended)
    sheet.show(200, 800, rng.normal(strengths, 0.5, (80, 2)), slice(0, 2))
    sheet.want(0, 200, 0)
    sheet.want(1200, 100, np.sign(strengths[attended]))
    return sheet.trial(attended=attended, motion=strengths[0], colour=strengths[1])


def match(rng):
    """Delayed match to sample, over 300 to 1,000 ms."""
    sheet = Sheet(2200, inputs=2, outputs=1)
    sample, test = rng.integers(2, size=2)
    onset = 10 * rng.integers(70, 140)
    sheet.show(100, 300, 1, sample)
    sheet.show(onset, 300, 1, test)
    sheet.want(0, onset, 0)
    sheet.want(onset + 500, 300, 1 if sample == test else -1)
    return sheet.trial()


def flip_flop(rng):
    """Three bits, each of which keeps its last pulse (Sussillo & Barak 2013)."""
    sheet = Sheet(2000, inputs=3, outputs=3)
    pulses = [(0, line) for line in range(3)]
    pulses += [(start, rng.integers(3)) for start in range(300, 1900, 300)]
    for start, line in pulses:
        sign = rng.choice([-1, 1])
        sheet.show(start, 100, sign, line)
        sheet.want(start, 200, np.nan, line)
        sheet.want(start + 200, 2000, sign, line)
    return sheet.trial()


def timing(rng):
    """Ready, set, go: a ramp as long as the interval before it (Jazayeri & Shadlen 2010)."""
    sheet = Sheet(2200, inputs=2, outputs=1)
    rows = rng.integers(40, 91)
    sheet.show(100, 50, 2, 0)
    sheet.show(100 + 10 * rows, 50, 2, 1)
    sheet.want(0, 150 + 10 * rows, 0)
    sheet.want(150 + 10 * rows, 10 * rows, np.linspace(0, 1, rows), 0)
    return sheet.trial()


def dots(rng):
    """Random dots of varying duration, with an output for each side (Roitman & Shadlen 2002)."""
    rows = rng.integers(20, 41)
    sheet = Sheet(300 + 20 * rows, inputs=2, outputs=2, row=20)
    side = rng.integers(2)
    means = 0.5 + rng.choice([0.1, 0.2, 0.4]) * (np.eye(2)[side] - 0.5)
    sheet.show(100, 20 * rows, rng.normal(means, 0.1, (rows, 2)))
    sheet.want(200 + 20 * rows, 100, np.eye(2)[side])
    return sheet.trial()


def flutter(rng):
    """Which of two frequencies, in Hz, was higher? (Romo et al. 1999)"""
    delay = 25 * rng.integers(20, 41)
    sheet = Sheet(1100 + delay, inputs=1, outputs=1, row=25)
    first = rng.uniform(14, 30)
    difference = rng.choice([-8, 8])
    sheet.show(100, 300, first)
    sheet.show(400 + delay, 300, first + difference)
    sheet.want(900 + delay, 200, np.sign(difference))
    return sheet.trial()


def saccade(rng):
    """Remember an angle for up to 1.5 s (Funahashi, Bruce & Goldman-Rakic 1989)."""
    delay = 50 * rng.integers(10, 31)
    sheet = Sheet(400 + delay, inputs=2, outputs=2, row=50)
    angle = rng.uniform(0, 2 * np.pi)
    way = np.array([np.cos(angle), np.sin(angle)])
    sheet.show(100, 200, way)
    sheet.want(400, delay, 12 * way)  # degrees
    return sheet.trial()


def eye_position(rng):
    """Integrate saccadic bursts, and hold the sum (Seung 1996)."""
    sheet = Sheet(2000, inputs=1, outputs=1, row=5)
    for start in range(100, 1900, 450):
        sheet.show(start, 40, rng.uniform(-250, 250))  # degrees per second
    sheet.outputs[:] = np.cumsum(sheet.inputs, axis=0) * 5e-3
    return sheet.trial()


def clicks(rng):
    """Which side had more clicks? (Brunton, Botvinick & Brody 2013)"""
    sheet = Sheet(900, inputs=2, outputs=1, row=1)
    hertz = rng.permutation([[32, 8], [28, 12], [36, 4]][rng.integers(3)])
    sheet.show(50, 600, rng.random((600, 2)) < hertz / 1000)
    sheet.inputs[650, hertz.argmax()] = 1 - sheet.inputs.sum() % 2  # so that there is no tie
    sheet.want(800, 100, np.sign(sheet.inputs.sum(axis=0) @ [1, -1]))
    return sheet.trial()


def counting(rng):
    """How many flashes were there, from one to five? (Nieder, Diester & Tudusciuc 2006)"""
    sheet = Sheet(1800, inputs=1, outputs=1)
    count = rng.integers(1, 6)
    for start in rng.choice(range(100, 1400, 200), count, replace=False):
        sheet.show(start, 60, 1)
    sheet.want(1600, 200, count)
    return sheet.trial()


def anti(rng):
    """After a delay, point to a stimulus or away from it, by a rule (Yang et al. 2019)."""
    go = 20 * rng.integers(30, 51)
    sheet = Sheet(go + 400, inputs=4, outputs=2, row=20)
    angle = rng.uniform(0, 2 * np.pi)
    way = np.array([np.cos(angle), np.sin(angle)])
    is_anti = rng.integers(2)
    sheet.show(0, go, 1, 0)
    sheet.show(0, go + 400, is_anti, 1)
    sheet.show(200, go + 200, way, slice(2, 4))
    sheet.want(0, go, 0)
    sheet.want(go + 200, 200, -way if is_anti else way)
    return sheet.trial()


def two_senses(rng):
    """Add the evidence of two senses, in volts (Raposo, Kaufman & Churchland 2014)."""
    sheet = Sheet(1200, inputs=2, outputs=1)
    strength = rng.choice([-1, 1]) * rng.choice([1, 2, 4])
    present = [[1, 0], [0, 1], [1, 1]][rng.integers(3)]
    sheet.show(100, 900, 1e-5 * rng.normal(strength, 2, (90, 2)) * present)
    sheet.want(1100, 100, np.sign(strength))
    return sheet.trial()


def exclusive_or(rng):
    """Were two pulses on one line, one after the other, alike? (Kim, Li & Sejnowski 2019)"""
    sheet = Sheet(1300, inputs=1, outputs=1, row=5)
    signs = rng.choice([-1, 1], 2)
    sheet.show(200, 250, signs[0])
    sheet.show(500, 250, signs[1])
    sheet.want(0, 500, 0)
    sheet.want(1000, 300, signs.prod())
    return sheet.trial()


def reach(rng):
    """After a go cue, the velocity of a reach to one of eight targets (Sussillo et al. 2015)."""
    go = 10 * rng.integers(40, 80)
    sheet = Sheet(go + 600, inputs=3, outputs=2)
    angle = np.pi / 4 * rng.integers(8)
    way = np.array([np.cos(angle), np.sin(angle)])
    sheet.show(100, go - 100, [*way, 1])
    speed = 40 * np.exp(-(((sheet.times - go - 300) / 120) ** 2))  # cm/s
    sheet.outputs[:] = np.outer(speed, way)
    return sheet.trial()


def sine(rng):
    """A rhythm of 1 to 3 Hz, as a steady input says (Sussillo & Barak 2013)."""
    sheet = Sheet(1200, inputs=1, outputs=1)
    hertz = rng.uniform(1, 3)
    sheet.show(0, 1200, hertz)
    sheet.want(0, 1200, np.sin(2e-3 * np.pi * hertz * sheet.times), 0)
    return sheet.trial()


def gait(rng):
    """A kick starts a cycle of 2 Hz with its second harmonic (Sussillo & Abbott 2009)."""
    start = 5 * rng.integers(20, 60)
    sheet = Sheet(start + 1600, inputs=1, outputs=1, row=5)
    sheet.show(start, 100, 1)
    phase = 4e-3 * np.pi * (sheet.times[sheet.during(start + 100)] - start - 100)
    sheet.want(0, start, 0)
    sheet.want(start + 100, 1500, np.sin(phase) + 0.4 * np.sin(2 * phase), 0)
    return sheet.trial()


# Each with the ms of a row.
TUNED = {context: 10, match: 10, flip_flop: 10, timing: 10}
FURTHER = {
    dots: 20,
    flutter: 25,
    saccade: 50,
    eye_position: 5,
    clicks: 1,
    counting: 10,
    anti: 20,
    two_senses: 10,
    exclusive_or: 5,
    reach: 10,
    sine: 10,
    gait: 5,
}
