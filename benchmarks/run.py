"""Measure the package beside other simulators and an earlier commit, and write the page of figures.

It needs Linux. Every part starts from an empty build cache.
"""

import argparse
import os
import platform
import sys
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
import page
import pandas as pd
import speed
import training
import twins
import unreliable
from beside_release import Comparison
from nonlinear_nengo import nonlinear_nengo
from peers import peers
from timing import Rows, empty_the_cache
from with_nengo import nengo

from effnet_brian.basics.version import versions

PAGE = Path(__file__).parents[1] / "docs/benchmarks.md"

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
    areas.areas_in_a_loop,
    areas.many_areas,
    training.tasks,
    training.further_tasks,
    training.trained_lesions,
    training.training_cost,
    unreliable.unreliable,
    unreliable.task_trials,
    twins.alm,
    twins.twin_of_context,
    twins.twin_sizes,
]
COMPARED = (
    "commands",
    "calls",
    "summaries",
    "sweeps",
    "builds",
    "reading",
    "large",
    "per_spike",
    "cortical_errors",
    "textbook_errors",
    "design_times",
)


def parser() -> argparse.ArgumentParser:
    names = [*(part.__name__ for part in PARTS), *COMPARED]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, help="default: all, in some hours")
    text = f"a commit to compare with, in the parts {', '.join(COMPARED)}"
    parser.add_argument("--against", metavar="COMMIT", help=text)
    parser.add_argument("--plot", type=Path, help="default: size.png, beside the page")
    parser.add_argument("--page", type=Path, default=PAGE, help="default: docs/benchmarks.md")
    parser.add_argument("--alm", type=Path, help="a folder with the ALM files, for the part alm")
    return parser


def _shown(row: dict[str, object]) -> dict[str, object]:
    """A long part shows each row as it comes."""
    print(row, file=sys.stderr, flush=True)
    return row


def main() -> None:
    arguments = parser().parse_args()
    parts = {part.__name__: part for part in PARTS}
    if arguments.against:
        comparison = Comparison(arguments.against)
        parts |= {name: getattr(comparison, name) for name in COMPARED}
    names = arguments.only or list(parts)
    if lacking := [name for name in names if name not in parts]:
        parser().error(f"the part {lacking[0]} needs --against COMMIT")

    figures = arguments.page.absolute()
    picture = (arguments.plot or figures.with_name("size.png")).absolute()
    if arguments.alm:
        os.environ[twins.ALM] = str(arguments.alm.absolute())
    print(platform.platform(), f"{len(os.sched_getaffinity(0))} cores", versions())
    with tempfile.TemporaryDirectory(prefix="effnet-benchmarks-") as folder:
        for name in names:
            os.chdir(tempfile.mkdtemp(dir=folder))
            empty_the_cache()
            table = pd.DataFrame(map(_shown, parts[name]()))
            if table.empty:
                print(f"\nThe part {name} has nothing to measure here.")
                continue
            text = page.section(name, parts[name].__doc__ or "", table)
            if name == "size":
                speed.plot_size(table, picture)
                link = os.path.relpath(picture, figures.parent)
                text += f"![Time and memory against the number of neurons]({link})\n"
            print(f"\n{text}", flush=True)
            page.rewrite(figures, name, text, [*(part.__name__ for part in PARTS), *COMPARED])


if __name__ == "__main__":
    main()
