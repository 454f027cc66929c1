"""The effnet command: its arguments and exit status. commands.py does the work, and is imported after parsing."""

import argparse
import os
import sys
from collections.abc import Sequence

from .errors import EffnetError, InputError
from .version import __version__

EXPERIMENTS: tuple[str, ...] = ("step-input", "rank-of-b", "up-down", "ablations")  # the paper's figures
EXPERIMENTS += ("slow-currents", "computation", "validation", "manipulations")


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= 1_000_000):
        raise argparse.ArgumentTypeError(f"{text!r} must be a whole number from 1 to 1,000,000")
    return int(text)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="effnet", description="Efficient spiking networks in Brian2.")
    top.add_argument("--version", action="version", version=f"effnet-brian {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, *, takes_model: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        if takes_model:
            sub.add_argument("model", metavar="MODEL", help="a shipped name (see effnet models) or a TOML file")
            sub.add_argument(
                "--set", action="append", default=[], metavar="KEY=VALUE", help="such as E.mu=14 or E.tau_r=20ms"
            )
        return sub

    figures = command("figures", "reproduce Figures 1 and 2 of Koren & Panzeri (2022), and test their claims")
    figures.add_argument("--as-printed", action="store_true", help="use the paper's literal numbers")
    experiment = command("experiment", "run one experiment, and write its figure and table")
    experiment.add_argument("name", choices=EXPERIMENTS, metavar="NAME", help=", ".join(EXPERIMENTS))
    for sub in (figures, experiment):
        sub.add_argument("--out", default="figures", metavar="DIR", help="default: figures")
        sub.add_argument("--seeds", type=_count, metavar="N", help="use seeds 0 to N-1")

    run = command("run", "simulate one trial, and print its summary", takes_model=True)
    run.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    run.add_argument("--out", metavar="FILE", help="the whole result (.h5), or its spikes (.csv, .nwb)")
    run.add_argument("--plot", metavar="FILE", help="stimulus, raster and rates (.png, .pdf, .svg)")
    run.add_argument("--json", action="store_true", help="print the summary as JSON")

    command("models", "list the shipped models")
    equations = command("equations", "print the generated Brian2 equations", takes_model=True)
    equations.add_argument("--latex", action="store_true", help="as LaTeX")
    export = command("export", "write a C++ standalone project that builds without Python", takes_model=True)
    export.add_argument("folder", metavar="DIR", help="a new or empty folder")

    sweep = command("sweep", "run a grid of overrides times seeds; the same command resumes", takes_model=True)
    sweep.add_argument("--vary", action="append", default=[], metavar="KEY=V1,V2,...", help="one for each key")
    sweep.add_argument("--seeds", type=_count, default=1, metavar="N", help="use seeds 0 to N-1 (default: 1)")
    sweep.add_argument("--out", required=True, metavar="DIR", help="the table goes to DIR/summary.csv")
    sweep.add_argument("--plot", metavar="MEASURE", help="draw a measure, such as rmse_E, into DIR/MEASURE.png")
    where = sweep.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=_count, metavar="N", help="local processes (default: one per core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")

    for sub in (run, export, sweep):
        sub.add_argument("--stimulus", metavar="FILE", help="CSV, TSV or NPY: a row per time, a column per feature")
    for sub in (run, sweep):
        sub.add_argument("--target", choices=("standalone", "cython", "numpy"), help="default: the fastest here")
    return top


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    os.environ.setdefault("MPLBACKEND", "agg")
    try:
        from . import commands

        getattr(commands, arguments.command)(arguments)
    except (EffnetError, OSError) as error:
        print(f"effnet: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("effnet: interrupted", file=sys.stderr)
        return 130
    return 0
