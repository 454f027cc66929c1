"""Each experiment runs as its command, with one seed."""

from pathlib import Path

import pandas as pd
import pytest

from effnet_brian import cli
from effnet_brian.experiments import computation, learning, robustness


@pytest.fixture
def _small_experiments(monkeypatch, brian):
    """Fewer points on the longest curves."""
    monkeypatch.setattr(computation, "SIZES", (100, 400))
    monkeypatch.setattr(computation, "DELAYS", (1,))
    monkeypatch.setattr(learning, "STAGES", 1)
    flaws = {name: flaw._replace(sizes=flaw.sizes[:1]) for name, flaw in robustness.FLAWS.items()}
    monkeypatch.setattr(robustness, "FLAWS", flaws)


@pytest.mark.usefixtures("_small_experiments")
@pytest.mark.parametrize("name", cli.EXPERIMENTS)
def test_experiment_writes_a_figure_and_a_table(name):
    assert cli.main(["experiment", name, "--seeds", "1", "--out", "out"]) == 0
    stem = name.replace("-", "_")
    fewest_rows = 1 if name == "learning" else 3  # that table has a row for each seed
    assert len(pd.read_csv(f"out/{stem}.csv")) >= fewest_rows
    assert all(Path(f"out/{stem}.{suffix}").stat().st_size > 10_000 for suffix in ("png", "pdf"))
    if name == "stimulation":
        means = pd.read_csv("out/stimulation.csv")["mean"]
        assert means[:2].tolist() == pytest.approx([-0.51, 0.32], abs=0.06)  # as published
