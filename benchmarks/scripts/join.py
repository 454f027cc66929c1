"""The first result of many areas. Usage: python join.py AREAS LINKS"""

import itertools
import sys

import numpy as np

import effnet_brian as eb

if __name__ == "__main__":
    names = [f"area{place}" for place in range(int(sys.argv[1]))]
    pairs = list(itertools.permutations(names, 2))[: int(sys.argv[2])]
    links = [{"from": sender, "to": to, "matrix": 1e-5 * np.eye(2)} for sender, to in pairs]
    areas = dict.fromkeys(names, eb.load_model("oscillator-delayed"))
    eb.simulate(eb.connect(areas, links), duration="100 ms")
