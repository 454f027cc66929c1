"""The command `effnet`: what it prints, what it writes, and how it exits."""

import json
from pathlib import Path

import pandas as pd
import pytest

import effnet_brian as eb
from effnet_brian.cli.arguments import main


def test_run_prints_json_alone_and_writes_its_files(capsys):
    Path("s.csv").write_text("time_ms;a;b;c\n0;1,5;0;0\n100;0;2;0\n")
    options = "--set E.tau_r=12ms --seed 4 --stimulus s.csv --out r.h5 --plot r.png --json"
    assert main(["run", "koren2025", *options.split()]) == 0

    result = eb.load_result("r.h5")
    assert result.seed == 4
    assert result.model.E.tau_r == 12
    assert result.model.stimulus.values[0, 0] == 1.5
    assert json.loads(capsys.readouterr().out) == pytest.approx(result.summary().to_dict())
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")


def test_what_does_not_apply_is_said(capsys):
    assert main(["run", "fig2c", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["rmse_E"] is None
    assert "the target x diverges" in printed.err


def test_models_and_equations(capsys):
    assert main(["models"]) == 0
    names = {line.split()[0] for line in capsys.readouterr().out.splitlines()}
    assert {"fig2c", "fig2c-printed", "koren2025", "one-population", "alternative3"} <= names
    for name in names:
        assert main(["equations", name, "--latex"]) == 0
        assert r"\frac{dV}{dt} &= " in capsys.readouterr().out
    assert main(["equations", "fig2c"]) == 0
    printed = capsys.readouterr().out
    assert "on_pre: I_slow_EE_post += w" in printed
    assert "# 0.1 w_i' B w_j, where positive" in printed  # slow_IE: 1/tau_I - 1/tau_E


@pytest.mark.parametrize(
    ("flags", "suffixes"), [([], ["", "-per-step"]), (["--as-printed"], ["-printed"])]
)
def test_figures(flags, suffixes, capsys):
    assert main(["figures", "--seeds", "1", "--out", "out", *flags]) == 0
    assert "Up and Down states" in capsys.readouterr().out
    assert {path.name for path in Path("out").glob("figure*")} == {
        f"figure{number}{suffix}.{kind}"
        for number in (1, 2)
        for suffix in suffixes
        for kind in ("png", "pdf")
    }
    for suffix in suffixes:
        claims = pd.read_csv(f"out/claims{suffix}.csv")
        assert len(claims) == 6
        if "--as-printed" not in flags:
            seeds_that_hold = claims.loc[3, ["printed", "per-step", "calibrated"]]
            assert seeds_that_hold.tolist() == [0, 1, 1]
        assert eb.load_result(f"out/fig1c{suffix}.h5").model == eb.load_model(f"fig1c{suffix}")
        assert len(pd.read_csv(f"out/fig1b{suffix}-spikes.csv")) > 100


@pytest.mark.parametrize("text", ["2024", "[draft] model", '"quoted" thing'])
def test_a_description_is_text(text):
    overrides = ["--set", f"description={text}", "--set", "duration=1ms"]
    assert main(["run", "fig1b", *overrides, "--out", "r.h5"]) == 0
    assert eb.load_result("r.h5").model.description == text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run fig2", "did you mean"),
        ("run missing.toml", "cannot read missing.toml"),
        ("run fig2c --set E.tau=10", 'E.tau = 10: must be a time with its unit, such as "10 ms"'),
        ("run fig2c --set E.mu", "must be KEY=VALUE"),
        ("run fig2c --set E.mu=2*3", "E.mu = '2*3'"),
        ("run fig2c --out run.mat", "saved as .h5"),
        ("run koren2025 --set features=1000 --set duration=5001ms --out big.h5", "above the limit"),
        ("run fig2c --set E.mu=1" + "0" * 400, "finite number"),
        ("run split --set A_=1", "did you mean 'A'?"),
        ("run fig2c --jobs 2", "go with --trials"),
        ("design --A a.csv --stimulus s.csv --out m.toml", "cannot read s.csv"),
        ("run fig2c --plot run.doc", "must end in .png"),
        ("sweep fig2c --vary E.mu=6,,7 --out out", "E.mu = ''"),
        ("sweep fig2c --vary E.mu=6 --plot rate --out out", "did you mean"),
    ],
)
def test_a_mistake_exits_2_with_one_line(arguments, message, capsys):
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.err.count("\n") == 1
    assert printed.out == ""
    assert list(Path().iterdir()) == []
