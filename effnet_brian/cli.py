"""The effnet command: its arguments and exit status. commands.py does the work, and is imported after parsing."""

import argparse
import os
import sys
from collections.abc import Sequence

from .errors import EffnetError, InputError, minding_memory
from .experiments import NAMES as EXPERIMENTS
from .version import __version__


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= 1_000_000):
        raise argparse.ArgumentTypeError(f"{text!r} must be a whole number from 1 to 1,000,000")
    return int(text)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="effnet", description="Efficient spiking networks in Brian2."
    )
    top.add_argument("--version", action="version", version=f"effnet-brian {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, *, takes_model: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        if takes_model:
            sub.add_argument(
                "model", metavar="MODEL", help="a shipped name (see effnet models) or a TOML file"
            )
            sub.add_argument(
                "--set",
                action="append",
                default=[],
                metavar="KEY=VALUE",
                help="such as E.mu=14 or E.tau_r=20ms",
            )
        return sub

    figures = command(
        "figures", "reproduce Figures 1 and 2 of Koren & Panzeri (2022), and test their claims"
    )
    alone = figures.add_mutually_exclusive_group()
    alone.add_argument(
        "--as-printed",
        action="store_true",
        help="only the paper's numbers in its printed equations",
    )
    alone.add_argument(
        "--per-step",
        action="store_true",
        help="only the paper's numbers, with currents added per step",
    )
    experiment = command("experiment", "run one experiment, and write its figure and table")
    experiment.add_argument(
        "name", choices=EXPERIMENTS, metavar="NAME", help=", ".join(EXPERIMENTS)
    )
    for sub in (figures, experiment):
        sub.add_argument("--out", default="figures", metavar="DIR", help="default: figures")
        sub.add_argument("--seeds", type=_count, metavar="N", help="use seeds 0 to N-1")

    design = command(
        "design", "make a network that performs dx/dt = Ax + Gu, and print the error to expect"
    )
    design.add_argument("--A", required=True, metavar="FILE", help="a square matrix, per ms")
    design.add_argument(
        "--input-matrix", metavar="FILE", help="G: states by inputs (default: an input per state)"
    )
    design.add_argument(
        "--output-matrix", metavar="FILE", help="outputs by states (default: the states)"
    )
    design.add_argument("--feedthrough", metavar="FILE", help="D: outputs by inputs (default: 0)")
    design.add_argument(
        "--biology",
        choices=("ideal", "delayed", "cortical"),
        default="ideal",
        help="how real the synapses and membranes are (default: ideal)",
    )
    design.add_argument("--x0", metavar="FILE", help="the first state (default: 0)")
    design.add_argument(
        "--stimulus", required=True, metavar="FILE", help="a typical u: a row per time"
    )
    design.add_argument(
        "--n", type=_count, default=400, metavar="N", help="E neurons (default: 400)"
    )
    design.add_argument("--rate", type=float, metavar="HZ", help="their mean rate (default: 18)")
    design.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="such as delay=0.5ms"
    )
    design.add_argument("--out", required=True, metavar="MODEL.toml")

    run = command("run", "simulate a trial, and print its summary", takes_model=True)
    for sub in (design, run):
        sub.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    which = run.add_mutually_exclusive_group()
    which.add_argument(
        "--trial", type=int, default=0, metavar="K", help="the seed's network with other noise"
    )
    which.add_argument(
        "--trials", type=_count, metavar="N", help="trials 0 to N-1; the summary is their mean"
    )
    run.add_argument(
        "--threads", type=_count, metavar="N", help="for one trial (default: by the network's size)"
    )
    run.add_argument(
        "--out", metavar="FILE", help="the whole result (.h5), or its spikes (.csv, .nwb)"
    )
    run.add_argument("--plot", metavar="FILE", help="stimulus, raster and rates (.png, .pdf, .svg)")
    run.add_argument("--json", action="store_true", help="print the summary as JSON")

    command("models", "list the shipped models")
    equations = command("equations", "print the generated Brian2 equations", takes_model=True)
    equations.add_argument("--latex", action="store_true", help="as LaTeX")
    export = command(
        "export", "write a C++ standalone project that builds without Python", takes_model=True
    )
    export.add_argument("folder", metavar="DIR", help="a new or empty folder")

    sweep = command(
        "sweep",
        "run a grid or a table of overrides times seeds; the same command resumes",
        takes_model=True,
    )
    sweep.add_argument(
        "--vary", action="append", default=[], metavar="KEY=V1,V2,...", help="one for each key"
    )
    sweep.add_argument(
        "--points", metavar="FILE", help="a table: a header of keys, and a row for each point"
    )
    sweep.add_argument("--keep", action="store_true", help="also store each trial, in DIR/trials")
    sweep.add_argument(
        "--seeds", type=_count, default=1, metavar="N", help="use seeds 0 to N-1 (default: 1)"
    )
    sweep.add_argument(
        "--out", required=True, metavar="DIR", help="the table goes to DIR/summary.csv"
    )
    sweep.add_argument(
        "--plot", metavar="MEASURE", help="draw a measure, such as rmse_E, into DIR/MEASURE.png"
    )

    for sub in (run, export, sweep):
        sub.add_argument(
            "--stimulus", metavar="FILE", help="a table: a row per time, a column per feature"
        )
    for sub in (run, sweep):
        sub.add_argument(
            "--target", choices=("standalone", "cython", "numpy"), help="default: the fastest here"
        )
        where = sub.add_mutually_exclusive_group()
        where.add_argument(
            "--jobs", type=_count, metavar="N", help="local processes (default: one per core)"
        )
        where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")
    return top


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    os.environ.setdefault("MPLBACKEND", "agg")
    try:
        with minding_memory(f"effnet {arguments.command}"):
            from . import commands

            getattr(commands, arguments.command)(arguments)
    except (EffnetError, OSError) as error:
        print(f"effnet: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("effnet: interrupted", file=sys.stderr)
        return 130
    return 0
