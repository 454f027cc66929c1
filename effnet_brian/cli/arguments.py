"""The effnet command: its arguments and its exit status.

commands.py does the work. It is imported after parsing, so that help and mistakes come at once.
"""

import os
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Sequence
from typing import Any

from ..basics.errors import EffnetError, InputError, out_of_memory_as_error
from ..basics.version import __version__
from ..experiments import NAMES as EXPERIMENTS

LARGEST_COUNT = 1_000_000
FAILED = 1
MISTAKE = 2
INTERRUPTED = 130  # as shells report Ctrl+C


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    os.environ.setdefault("MPLBACKEND", "agg")
    try:
        with out_of_memory_as_error(f"effnet {arguments.command}"):
            from . import commands

            getattr(commands, arguments.command)(arguments)
    except (EffnetError, OSError) as error:
        print(f"effnet: {error}", file=sys.stderr)
        return MISTAKE if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        print("effnet: interrupted", file=sys.stderr)
        return INTERRUPTED
    return 0


def parser() -> ArgumentParser:
    top = ArgumentParser(prog="effnet", description="Efficient spiking networks in Brian2.")
    top.add_argument("--version", action="version", version=f"effnet-brian {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    _figures(command("figures", "reproduce Figures 1 and 2 of Koren & Panzeri (2022)"))
    _experiment(command("experiment", "run one experiment, and write its figure and table"))
    _design(command("design", "make a network that performs dx/dt = Ax + Gu"))
    _run(command("run", "simulate a trial, and print its summary"))
    command("models", "list the shipped models")
    _equations(command("equations", "print the generated Brian2 equations"))
    _export(command("export", "write a C++ project that builds without Python"))
    _sweep(command("sweep", "run a grid or a table of points; the same command resumes"))
    return top


def _figures(command: ArgumentParser) -> None:
    reading = command.add_mutually_exclusive_group()
    _switch(reading, "--as-printed", "only the paper's numbers in its printed equations")
    _switch(reading, "--per-step", "only the paper's numbers, with currents added per step")
    _where_figures_go(command)


def _experiment(command: ArgumentParser) -> None:
    command.add_argument("name", choices=EXPERIMENTS, metavar="NAME", help=", ".join(EXPERIMENTS))
    _where_figures_go(command)


def _design(command: ArgumentParser) -> None:
    system = command.add_mutually_exclusive_group(required=True)
    _file(system, "--A", "a square matrix, per ms")
    _file(system, "--equations", "a nonlinear system, as Brian2 equations with inputs s_0, ...")
    _file(command, "--input-matrix", "G: states by inputs (default: an input per state)")
    _file(command, "--output-matrix", "C: outputs by states (default: the states)")
    _file(command, "--feedthrough", "D: outputs by inputs (default: 0)")
    _file(command, "--x0", "the first state (default: 0)")
    _file(command, "--stimulus", "a typical u, with a row per time (--A needs one)")
    _count(command, "--n", "E neurons (default: 400)", default=400)
    command.add_argument("--rate", type=float, metavar="HZ", help="their mean rate (default: 18)")
    command.add_argument(
        "--biology",
        choices=("ideal", "delayed", "cortical"),
        default="ideal",
        help="how real the synapses and membranes are (default: ideal)",
    )
    text = "the share of either population that may be lost"
    command.add_argument("--lesion", type=float, metavar="SHARE", help=text)
    _overrides(command, example="delay=0.5ms")
    _seed(command)
    command.add_argument("--out", required=True, metavar="MODEL.toml", help="where the model goes")


def _run(command: ArgumentParser) -> None:
    _model(command, takes_stimulus=True)
    _seed(command)
    which = command.add_mutually_exclusive_group()
    other_noise = "the seed's network with other noise"
    which.add_argument("--trial", type=int, default=0, metavar="K", help=other_noise)
    _count(which, "--trials", "trials 0 to N-1; the summary is their mean")
    _count(command, "--threads", "for one trial (default: by the network's size)")
    _file(command, "--out", "the whole result (.h5), or its spikes (.csv, .nwb)")
    _file(command, "--plot", "stimulus, raster and rates (.png, .pdf, .svg)")
    _switch(command, "--json", "print the summary as JSON")
    _where_trials_run(command)


def _equations(command: ArgumentParser) -> None:
    _model(command, takes_stimulus=False)
    _switch(command, "--latex", "as LaTeX")


def _export(command: ArgumentParser) -> None:
    _model(command, takes_stimulus=True)
    command.add_argument("folder", metavar="DIR", help="a new or empty folder")


def _sweep(command: ArgumentParser) -> None:
    _model(command, takes_stimulus=True)
    command.add_argument(
        "--vary", action="append", default=[], metavar="KEY=V1,V2,...", help="one for each key"
    )
    _file(command, "--points", "a table with a header of keys, and a row for each point")
    _count(command, "--seeds", "use seeds 0 to N-1 (default: 1)", default=1)
    command.add_argument("--out", required=True, metavar="DIR", help="the table is DIR/summary.csv")
    _switch(command, "--keep", "also store each trial, in DIR/trials")
    command.add_argument("--plot", metavar="MEASURE", help="draw it into DIR/MEASURE.png")
    _where_trials_run(command)


def _model(command: ArgumentParser, takes_stimulus: bool) -> None:
    command.add_argument("model", metavar="MODEL", help="a shipped name or a TOML file")
    _overrides(command, example="E.mu=14 or E.tau_r=20ms")
    if takes_stimulus:
        _file(command, "--stimulus", "a table with a row per time and a column per feature")


def _overrides(command: ArgumentParser, example: str) -> None:
    text = f"change a key of the model, as in {example}"
    command.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=text)


def _seed(command: ArgumentParser) -> None:
    command.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")


def _where_figures_go(command: ArgumentParser) -> None:
    command.add_argument("--out", default="figures", metavar="DIR", help="default: figures")
    _count(command, "--seeds", "use seeds 0 to N-1")


def _where_trials_run(command: ArgumentParser) -> None:
    targets = ("standalone", "cython", "numpy")
    command.add_argument("--target", choices=targets, help="default: the fastest here")
    where = command.add_mutually_exclusive_group()
    _count(where, "--jobs", "local processes (default: one per core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")


def _switch(command: Any, flag: str, text: str) -> None:
    command.add_argument(flag, action="store_true", help=text)


def _file(command: Any, flag: str, text: str, required: bool = False) -> None:
    command.add_argument(flag, metavar="FILE", help=text, required=required)


def _count(command: Any, flag: str, text: str, default: int | None = None) -> None:
    command.add_argument(flag, type=_to_count, default=default, metavar="N", help=text)


def _to_count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= LARGEST_COUNT):
        raise ArgumentTypeError(f"{text!r} must be a whole number from 1 to {LARGEST_COUNT:,}")
    return int(text)
