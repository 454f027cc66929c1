"""Undo one departure from the paper at a time, and count the seeds in which each claim holds."""

from collections.abc import Callable
from operator import attrgetter
from pathlib import Path

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output
from effnet_brian.experiments import _panels as panels
from effnet_brian.experiments import figures

# For each reading and case, the keys that a panel takes from its printed twin.
UNDONE = {
    "calibrated": {
        "nothing": (),
        "a": ("a",),
        "local gain": ("gains.local_E", "gains.local_I"),
        "sigma": ("E.sigma", "I.sigma"),
        "decoders": ("decoder_draw",),
        "mask": ("slow_mask",),
        "prefactors": ("gains.fast_EI", "gains.fast_IE", "gains.slow_IE"),
    },
    "per-step": {
        "nothing": (),
        "slow E->E": ("gains.slow_EE", "gains.rebound"),
        "slow E->I": ("gains.slow_IE",),
        "local": ("gains.local_E", "gains.local_I"),
        "fast": ("gains.fast_EI", "gains.fast_IE"),
        "noise": ("noise", "E.sigma", "I.sigma"),
    },
}


def undoing(reading: str, keys: tuple[str, ...]) -> Callable[[str], eb.Model]:
    def model_of(panel: str) -> eb.Model:
        printed = panels.panel_model(panel, "printed")
        as_printed = {key: attrgetter(key)(printed) for key in keys}
        return panels.panel_model(panel, reading).replace(as_printed)

    return model_of


def counts(reading: str, seeds: int) -> pd.DataFrame:
    """Claims by cases."""
    columns = {}
    for case, keys in UNDONE[reading].items():
        claims = panels.count_claims(figures.CLAIMS, seeds, undoing(reading, keys))
        columns[case] = dict(zip(claims.panel + " " + claims.claim, claims.holds, strict=True))
        columns[case]["runaways"] = claims.runaways.max()  # in the panel that has most
    return pd.DataFrame(columns)


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Count the claims that survive each change being undone."""
    figure = output.new_figure(height=4.2)
    for ax, reading in zip(figure.subplots(2), UNDONE, strict=True):
        table = counts(reading, seeds)
        image = ax.imshow(table, cmap="Greys", vmin=0, vmax=seeds, aspect="auto")
        figure.colorbar(image, label=f"seeds, of {seeds}")
        ax.set_xticks(range(len(table.columns)), table.columns)
        ax.set_yticks(range(len(table.index)), table.index)
        title = f"The {reading} panels, with one thing set back to the printed paper's"
        ax.set_title(title, loc="left")
        suffix = panels.SUFFIXES[reading]
        heading = f"claim ({reading})" if suffix else "claim"
        output.report(table.reset_index(names=heading), out, f"ablations{suffix}")
    output.save(figure, out, "ablations")


if __name__ == "__main__":
    output.run_as_script(main)
