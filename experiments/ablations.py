"""Undo one departure from the paper at a time, and count the seeds in which each claim still holds."""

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
        return panels.panel_model(panel, reading).replace(
            {key: attrgetter(key)(printed) for key in keys}
        )

    return model_of


@output.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Count the claims that survive each change being undone."""
    figure = output.new_figure(4.2)
    for ax, (reading, cases) in zip(figure.subplots(2), UNDONE.items(), strict=True):
        rows = {}
        for name, keys in cases.items():
            claims = panels.count_claims(figures.CLAIMS, seeds, undoing(reading, keys))
            rows[name] = dict(zip(claims.panel + " " + claims.claim, claims.holds, strict=True))
            rows[name]["runaways"] = claims.runaways.max()  # in the panel that has most
        table = pd.DataFrame(rows)
        figure.colorbar(
            ax.imshow(table, cmap="Greys", vmin=0, vmax=seeds, aspect="auto"),
            label=f"seeds, of {seeds}",
        )
        ax.set_xticks(range(table.shape[1]), table.columns)
        ax.set_yticks(range(table.shape[0]), table.index)
        ax.set_title(
            f"The {reading} panels, with one thing set back to the printed paper's", loc="left"
        )
        output.report(
            table.reset_index(names=f"claim ({reading})" if panels.SUFFIXES[reading] else "claim"),
            out,
            f"ablations{panels.SUFFIXES[reading]}",
        )
    output.save(figure, out, "ablations")


if __name__ == "__main__":
    output.run_as_script(main)
