"""A sweep's folder: what resumes there, what is refused, and the folders of each release."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import DATA, assert_same_table, journal_lines, python

import effnet_brian as eb


def test_a_folder_with_something_else_is_refused():
    eb.sweep("fig1b", {"E.mu": [6]}, 1, "out")
    before = Path("out/summary.csv").read_bytes()
    other_sweeps = [
        ("fig1c", {"E.mu": [6]}, 1),
        ("fig1b", {"E.mu": [7]}, 1),
        ("fig1b", {"E.mu": [6]}, 2),
    ]
    for model, grid, seeds in other_sweeps:
        with pytest.raises(eb.InputError, match="holds a different sweep"):
            eb.sweep(model, grid, seeds, "out")
    with pytest.raises(eb.InputError, match="holds other files"):
        eb.sweep("fig1b", {}, 1, ".")
    assert Path("out/summary.csv").read_bytes() == before


def test_a_full_disk_stops_a_sweep_that_then_resumes():
    message, finished_rows = python("""
        import resource, effnet_brian as eb
        model = eb.load_model("koren2025", {"duration": "10 ms"})
        eb.simulate(model)  # compiles before the limit
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, resource.RLIM_INFINITY))
        try:
            eb.sweep(model, {}, 60, "out", jobs=1)
        except eb.EffnetError as error:
            print(error)
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        table = eb.sweep(model, {}, 60, "out", jobs=1)
        print((table.status == "ok").sum())
    """).splitlines()
    assert "finished trials are kept" in message
    assert finished_rows == "60"
    assert journal_lines() == 61  # with the line that the full disk tore


def resume_format_1():
    return eb.sweep(DATA / "model-1.toml", {"E.tau_r": ["20 ms", "30 ms"]}, 2, "out")


def test_a_sweep_of_format_1_opens_whole():
    shutil.copytree(DATA / "sweep-1", "out")
    table = resume_format_1()
    assert journal_lines() == 4  # nothing ran again
    stored = pd.read_csv(DATA / "sweep-1/summary.csv")
    assert_same_table(table[stored.columns], stored)


def test_versions_are_never_mixed_but_a_released_folder_resumes(caplog):
    shutil.copytree(DATA / "sweep-1", "out")
    whole = resume_format_1()
    journal = Path("out/trials.jsonl")
    without_last_row, _, _ = journal.read_bytes().rpartition(b"\n")
    journal.write_bytes(without_last_row)

    resumed = resume_format_1()
    columns = slice("simultaneous_I")  # up to those that the notice names
    assert_same_table(resumed.loc[:, columns], whole.loc[:, columns])
    assert "lack nrmse, and leave the injected current out of balance" in caplog.text
    assert journal_lines() == 4

    journal.write_bytes(without_last_row)
    manifest = Path("out/sweep.json")
    manifest.write_text(manifest.read_text().replace("0.1.0", "7.0.0"))
    with pytest.raises(eb.InputError, match=r"begun with effnet-brian 7\.0\.0"):
        resume_format_1()


def test_a_sweep_of_format_2_opens_whole():
    shutil.copytree(DATA / "sweep-2", "out")
    points = [{"E.n": 40, "I.n": 10}, {"delay": "0.1 ms"}]
    table = eb.sweep(DATA / "model-2.toml", points, 1, "out", keep=True)
    assert journal_lines() == 2
    assert_same_table(pd.read_csv(DATA / "sweep-2/summary.csv"), table)
    assert eb.replay("out", 1).summary()["nrmse_E"] == pytest.approx(table.nrmse_E[1])
