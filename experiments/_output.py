"""How an experiment runs its seeds, and writes its figure and its table."""

import argparse
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import pandas as pd
from loky import cpu_count
from tqdm import tqdm

STYLE: Any = {
    "font.size": 7,
    "axes.titlesize": 7.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType, so that text stays editable
    "savefig.dpi": 300,
}
WIDTH = 7.2  # inches: two columns of a journal
CURVE: dict[str, Any] = {"marker": "o", "markersize": 2.5, "linewidth": 1}
MOST_THREADS = 8  # beyond which Python's share of a trial sets the pace

Found = TypeVar("Found")


def for_each_seed(run: Callable[[int], Found], seeds: int, what: str) -> list[Found]:
    """Threads are enough to fill the cores, since a trial runs in a process of its own."""
    pool = ThreadPoolExecutor(min(cpu_count(), MOST_THREADS))
    try:
        found = pool.map(run, range(seeds))
        bar = tqdm(found, desc=what, total=seeds, unit=" seeds", delay=2, leave=False, disable=None)
        return list(bar)
    finally:
        pool.shutdown(cancel_futures=True)


def report(table: pd.DataFrame, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{name}.csv", index=False)
    print(table.to_string(index=False, float_format="{:.3g}".format, na_rep="n/a"), end="\n\n")


@contextmanager
def styled() -> Iterator[None]:
    with plt.rc_context(STYLE):
        yield


def new_figure(height: float) -> Any:
    return plt.figure(figsize=(WIDTH, height), layout="constrained")


def save(figure: Any, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for suffix in ("png", "pdf"):
        figure.savefig(out / f"{name}.{suffix}")
    plt.close(figure)


@styled()
def save_curves(table: pd.DataFrame, quantity: str, out: Path, name: str) -> None:
    """A panel for each value of the columns' first level, with a curve in time for each column."""
    figure = new_figure(height=2.4)
    titles = table.columns.unique(0)
    axes = figure.subplots(1, len(titles), sharey=True)
    for title, ax in zip(titles, axes, strict=True):
        ax.plot(table[title], linewidth=1)
        ax.set(title=title, xlabel="time (ms)")
    axes[0].set_ylabel(quantity)
    save(figure, out, name)


def run_as_script(main: Callable[..., object]) -> None:
    parser = argparse.ArgumentParser(description=main.__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="default: figures")
    parser.add_argument("--seeds", type=int, help="use seeds 0 to SEEDS-1")
    main(**vars(parser.parse_args()))
