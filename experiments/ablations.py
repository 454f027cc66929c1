"""Undo one departure from the paper at a time, and count the seeds in which each claim still holds."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import figures, shared

# For each case, the keys that a calibrated panel takes from its printed twin.
UNDONE = {
    "nothing": (),
    "a": ("a",),
    "local gain": ("gains.local_E", "gains.local_I"),
    "sigma": ("E.sigma", "I.sigma"),
    "decoders": ("decoder_draw",),
    "mask": ("slow_mask",),
    "prefactors": ("gains.fast_EI", "gains.fast_IE", "gains.slow_IE"),
}


def undoing(keys: tuple[str, ...]) -> Callable[[str], eb.Model]:
    def model_of(panel: str) -> eb.Model:
        printed: dict[str, Any] = pd.json_normalize(shared.panel_model(panel, True).model_dump()).iloc[0].to_dict()
        return shared.panel_model(panel).replace({key: printed[key] for key in keys})

    return model_of


@shared.styled()
def main(out: Path, seeds: int = 20) -> None:
    """Count the claims that survive each change being undone."""
    rows = {}
    for name, keys in UNDONE.items():
        claims = shared.count_claims(figures.CLAIMS, seeds, undoing(keys))
        rows[name] = dict(zip(claims.panel + " " + claims.claim, claims.holds, strict=True))
        rows[name]["runaways"] = claims.runaways.max()  # in the panel that has most
    table, figure = pd.DataFrame(rows), shared.new_figure(2.4)
    ax = figure.subplots()
    figure.colorbar(ax.imshow(table, cmap="Greys", vmin=0, vmax=seeds, aspect="auto"), label=f"seeds, of {seeds}")
    ax.set_xticks(range(table.shape[1]), table.columns)
    ax.set_yticks(range(table.shape[0]), table.index)
    ax.set_xlabel("set back to the paper's")
    shared.save(figure, out, "ablations")
    shared.report(table.reset_index(names="claim"), out, "ablations")


if __name__ == "__main__":
    shared.run_as_script(main)
