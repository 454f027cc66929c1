"""What each effnet command does. Results go to standard output, and the rest to standard error."""

import importlib
import itertools
import json
import math
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import effnet_brian as eb

from ..basics.errors import InputError, unknown
from ..formats.tables.points import value_of_text
from ..formats.tables.text import encoding_of, lines
from ..formats.writing import as_path, check_writable, replacing
from ..model.loading import shipped_models

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".eps")
DOTS_PER_INCH = 200
NAME_WIDTH = 14  # of the summary's columns
VALUE_WIDTH = 11


def figures(arguments: Namespace) -> None:
    only = None
    if arguments.as_printed:
        only = "printed"
    elif arguments.per_step:
        only = "per-step"
    _experiment("figures", arguments, only=only)


def experiment(arguments: Namespace) -> None:
    _experiment(arguments.name.replace("-", "_"), arguments)


def _experiment(name: str, arguments: Namespace, **options: Any) -> None:
    check_writable(Path(arguments.out, "table.csv"))
    if arguments.seeds:
        options["seeds"] = arguments.seeds
    module = importlib.import_module(f"effnet_brian.experiments.{name}")
    module.main(as_path(arguments.out), **options)


def models(arguments: Namespace) -> None:
    names = shipped_models()
    width = max(map(len, names)) + 2
    for name in names:
        print(f"{name:{width}}{eb.load_model(name).description}")


def equations(arguments: Namespace) -> None:
    print(eb.equations(_model(arguments), latex=arguments.latex))


def export(arguments: Namespace) -> None:
    folder = eb.export(_model(arguments), arguments.folder)
    _tell(f"Wrote {folder}; in it, run make and ./main SEED")


def design(arguments: Namespace) -> None:
    if Path(arguments.out).suffix != ".toml":
        raise InputError(f"--out {arguments.out}: a model's name must end in .toml")
    check_writable(arguments.out)
    names = ("input_matrix", "output_matrix", "feedthrough", "x0", "n", "rate", "biology", "seed")
    options = {name: getattr(arguments, name) for name in names}
    overrides = _overrides(arguments)
    system: str | Path
    if arguments.equations:
        system = _equations_in(as_path(arguments.equations))
    elif arguments.stimulus is None and not any(key.startswith("stimulus") for key in overrides):
        raise InputError("--A needs --stimulus, a typical input")
    else:
        system = as_path(arguments.A)
    model = eb.design(
        system, arguments.stimulus, overrides=overrides, lesion=arguments.lesion, **options
    )
    model.save(arguments.out)
    assert model.design
    lesioned = ""
    if model.design.nrmse_lesioned is not None:
        lesioned = f"After the lesion, expect {model.design.nrmse_lesioned:g}. "
    print(
        f"Expect an NRMSE of about {model.design.nrmse:g} from {model.E.n} E neurons at "
        f"{model.design.rate:g} Hz and {model.populations['I'].n} I neurons. "
        f"{lesioned}The model is in {arguments.out}"
    )


def _equations_in(path: Path) -> str:
    text = "\n".join(lines(path, encoding_of(path) or "utf-8"))
    if "=" not in text:
        raise InputError(f'{path} has no equation; a line is "dx/dt = -x/(100*ms) : 1"')
    return text


def run(arguments: Namespace) -> None:
    from ..measures.summary import summarise
    from ..theory.building import network_of

    model = _model(arguments)
    _check_run(model, arguments)
    found: Any
    if arguments.trials:
        found = eb.trials(model, arguments.trials, arguments.seed, **_place(arguments))
    else:
        options = {name: getattr(arguments, name) for name in ("target", "trial", "threads")}
        found = eb.simulate(model, arguments.seed, **options)
    if arguments.out:
        found.save(arguments.out)
    if arguments.plot:
        _save(found.plot(), arguments.plot)

    if arguments.trials:
        table = found.summary()
        values = table.mean().to_dict()
        reasons = table.attrs["reasons"]
    else:
        values, reasons = summarise(found._trial)  # which, unlike summary(), imports no pandas
    _print_summary(list(network_of(model).populations), values, reasons, as_json=arguments.json)


def _check_run(model: "eb.Model", arguments: Namespace) -> None:
    """Refuse before the run what would fail after it."""
    from ..results.saving import check_savable
    from ..theory.building import network_of

    if arguments.out:
        check_savable(network_of(model), arguments.out)
    if arguments.plot:
        check_writable(arguments.plot)
        if Path(arguments.plot).suffix.lower() not in PICTURES:
            raise InputError(f"--plot {arguments.plot}: the name must end in {', '.join(PICTURES)}")
    misplaced = arguments.threads if arguments.trials else arguments.jobs or arguments.scheduler
    if misplaced:
        raise InputError(
            "--jobs and --scheduler go with --trials, and --threads with a single trial"
        )


def _print_summary(
    populations: list[str], values: dict[str, float], reasons: dict[str, str], as_json: bool
) -> None:
    from ..measures.summary import MEASURES, explain

    width = max(VALUE_WIDTH, *(len(y) + 2 for y in populations))

    def row(title: str, cells: list[str]) -> str:
        return f"{title:{NAME_WIDTH}}" + "".join(f"{cell:>{width}}" for cell in cells)

    if as_json:
        nan_as_null = {name: None if math.isnan(value) else value for name, value in values.items()}
        print(json.dumps(nan_as_null))
    else:
        print(row("", populations))
        for name in MEASURES:
            cells = [f"{values[f'{name}_{y}']:.4g}".replace("nan", "n/a") for y in populations]
            print(row("rate (Hz)" if name == "rate" else name, cells))
    of_present = {name: why for name, why in reasons.items() if name.endswith(tuple(populations))}
    for line in explain(of_present):
        _tell(line)


def sweep(arguments: Namespace) -> None:
    from ..sweeps.sweep import summary_names

    model = _model(arguments)
    grid = {}
    for key, text in _pairs("--vary", arguments.vary).items():
        grid[key] = [value_of_text(key, item) for item in _split(text)]
    if arguments.plot and arguments.plot not in summary_names(model):
        raise unknown("measure", arguments.plot, summary_names(model))
    if arguments.plot and not arguments.points and len(grid) not in (1, 2):
        raise InputError("--plot needs one or two --vary")
    points = _crossed(arguments.points, grid) if arguments.points else grid

    options = {"keep": arguments.keep, **_place(arguments)}
    table = eb.sweep(model, points, arguments.seeds, arguments.out, **options)
    if arguments.plot:
        _save(eb.plot_sweep(table, arguments.plot), Path(arguments.out, f"{arguments.plot}.png"))
    _tell(f"{len(table)} trials in {Path(arguments.out, 'summary.csv')}")
    if (table["status"] == "failed").all():
        raise eb.EffnetError(f"every trial failed: {table['reason'][0]}")


def _crossed(table: str, grid: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Each row of the table, with each combination of the grid."""
    from ..sweeps.grid import as_points

    rows = as_points(table)
    if both := sorted(grid.keys() & {key for row in rows for key in row}):
        raise InputError(f"--vary and --points both give {both[0]}")
    value_lists = itertools.product(*grid.values())
    combinations = [dict(zip(grid, values, strict=True)) for values in value_lists]
    return [row | combination for row in rows for combination in combinations]


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as partial:
        figure.savefig(partial, dpi=DOTS_PER_INCH)


def _place(arguments: Namespace) -> dict[str, Any]:
    return {"jobs": arguments.jobs, "scheduler": arguments.scheduler, "target": arguments.target}


def _overrides(arguments: Namespace) -> dict[str, Any]:
    overrides = {}
    for key, text in _pairs("--set", arguments.set).items():
        if key == "stimulus.columns":  # a shell eats quotes, so here they and brackets are optional
            items = _split(text[1:-1] if text.startswith("[") else text)
            overrides[key] = [value_of_text(key, item) for item in items]
        else:
            overrides[key] = value_of_text(key, text)
    return overrides


def _model(arguments: Namespace) -> "eb.Model":
    overrides = _overrides(arguments)
    if getattr(arguments, "stimulus", None):
        overrides["stimulus"] = Path(arguments.stimulus)
    return eb.load_model(arguments.model, overrides)


def _pairs(flag: str, items: list[str]) -> dict[str, str]:
    pairs = {}
    for item in items:
        key, _, text = (part.strip() for part in item.partition("="))
        if not key or not text:
            raise InputError(f"{flag} {item!r}: must be KEY=VALUE, such as E.mu=14")
        if key in pairs:
            raise InputError(f"{flag} gives {key} twice")
        pairs[key] = text
    return pairs


def _split(text: str) -> list[str]:
    """At commas, except those inside a list or a table."""
    parts = [""]
    depth = 0
    for character in text:
        if character in "[{":
            depth += 1
        elif character in "]}":
            depth -= 1
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]
