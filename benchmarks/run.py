"""Measure the package beside other simulators and an earlier commit, and print ratios.

It needs Linux. Every part starts from an empty build cache. docs/performance.md explains the
tables.
"""

import argparse
import os
import platform
import tempfile
from collections.abc import Callable
from pathlib import Path

import areas
import batches
import closed_loops
import designs
import large
import lesions
import nonlinear
import pandas as pd
import speed
from beside_release import Comparison
from nonlinear_nengo import nonlinear_nengo
from peers import peers
from timing import Rows, empty_the_cache
from with_nengo import nengo

from effnet_brian.basics.version import versions

Part = Callable[[], Rows]

PARTS: list[Part] = [
    speed.start,
    speed.speed,
    speed.size,
    speed.growth,
    peers,
    batches.trials,
    batches.cores,
    batches.memory,
    batches.files,
    closed_loops.loop_cost,
    closed_loops.loop_accuracy,
    designs.design,
    designs.real_synapses,
    designs.random_systems,
    designs.random_systems_delayed,
    nengo,
    nonlinear.nonlinear,
    nonlinear.nonlinear_biologies,
    nonlinear.nonlinear_textbook,
    nonlinear_nengo,
    lesions.lesions,
    lesions.lesions_of_random_systems,
    large.large_sizes,
    large.large_designs,
    areas.areas,
]
COMPARED = ("commands", "calls", "summaries", "sweeps", "builds", "reading", "large")


def parser() -> argparse.ArgumentParser:
    names = [*(part.__name__ for part in PARTS), *COMPARED]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, help="default: all, in over an hour")
    text = f"a commit to compare with, in the parts {', '.join(COMPARED)}"
    parser.add_argument("--against", metavar="COMMIT", help=text)
    picture = "figures/size.png"
    parser.add_argument("--plot", type=Path, default=picture, help=f"default: {picture}")
    return parser


def main() -> None:
    arguments = parser().parse_args()
    parts = {part.__name__: part for part in PARTS}
    if arguments.against:
        comparison = Comparison(arguments.against)
        parts |= {name: getattr(comparison, name) for name in COMPARED}
    names = arguments.only or list(parts)
    if lacking := [name for name in names if name not in parts]:
        parser().error(f"the part {lacking[0]} needs --against COMMIT")

    picture = arguments.plot.absolute()
    print(platform.platform(), f"{len(os.sched_getaffinity(0))} cores", versions())
    with tempfile.TemporaryDirectory(prefix="effnet-benchmarks-") as folder:
        for name in names:
            os.chdir(tempfile.mkdtemp(dir=folder))
            empty_the_cache()
            table = pd.DataFrame(parts[name]())
            text = table.to_string(index=False, float_format="{:.3g}".format, na_rep="")
            print(f"\n{parts[name].__doc__}\n{text}", flush=True)
            if name == "size":
                speed.plot_size(table, picture)


if __name__ == "__main__":
    main()
