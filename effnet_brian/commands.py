"""What each effnet command does. Results go to standard output, and everything else to standard error."""

import importlib
import itertools
import json
import math
import re
import sys
import tomllib
from argparse import Namespace
from pathlib import Path
from typing import Any

import effnet_brian as eb

from .errors import InputError, unknown
from .model.loading import shipped_models
from .formats.tables.points import read_points
from .units import NUMBER
from .formats.writing import as_path, check_writable, replacing

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".eps")


def figures(arguments: Namespace) -> None:
    _experiment(
        "figures",
        arguments,
        only="printed" if arguments.as_printed else "per-step" if arguments.per_step else None,
    )


def experiment(arguments: Namespace) -> None:
    _experiment(arguments.name.replace("-", "_"), arguments)


def _experiment(module: str, arguments: Namespace, **options: Any) -> None:
    check_writable(Path(arguments.out, "table.csv"))
    options |= {"seeds": arguments.seeds} if arguments.seeds else {}
    importlib.import_module(f"effnet_brian.experiments.{module}").main(
        as_path(arguments.out), **options
    )


def models(arguments: Namespace) -> None:
    for name in shipped_models():
        print(f"{name:17}{eb.load_model(name).description}")


def equations(arguments: Namespace) -> None:
    print(eb.equations(_model(arguments), latex=arguments.latex))


def export(arguments: Namespace) -> None:
    print(
        f"Wrote {eb.export(_model(arguments), arguments.folder)}; in it, run make and ./main SEED",
        file=sys.stderr,
    )


def design(arguments: Namespace) -> None:
    if Path(arguments.out).suffix != ".toml":
        raise InputError(f"--out {arguments.out}: a model's name must end in .toml")
    check_writable(arguments.out)
    names = ("input_matrix", "output_matrix", "feedthrough", "x0", "n", "rate", "biology", "seed")
    options = {name: getattr(arguments, name) for name in names}
    model = eb.design(arguments.A, arguments.stimulus, overrides=_overrides(arguments), **options)
    model.save(arguments.out)
    assert model.design
    print(
        f"Expect an NRMSE of about {model.design.nrmse:g} from {model.E.n} E neurons at {model.design.rate:g} Hz "
        f"and {model.populations['I'].n} I neurons. The model is in {arguments.out}"
    )


def run(arguments: Namespace) -> None:
    from .results.saving import check_savable
    from .measures.summary import summarise

    model = _model(arguments)
    if arguments.out:
        check_savable(model, arguments.out)
    if (
        arguments.plot
        and check_writable(arguments.plot)
        and Path(arguments.plot).suffix.lower() not in PICTURES
    ):
        raise InputError(f"--plot {arguments.plot}: the name must end in {', '.join(PICTURES)}")
    if arguments.threads if arguments.trials else arguments.jobs or arguments.scheduler:
        raise InputError(
            "--jobs and --scheduler go with --trials, and --threads with a single trial"
        )
    found: Any
    if arguments.trials:
        found = eb.trials(model, arguments.trials, arguments.seed, **_where(arguments))
    else:
        options = {key: getattr(arguments, key) for key in ("target", "trial", "threads")}
        found = eb.simulate(model, arguments.seed, **options)
    if arguments.out:
        found.save(arguments.out)
    if arguments.plot:
        _save(found.plot(), arguments.plot)
    if arguments.trials:
        table = found.summary()
        _print_summary(model, table.mean().to_dict(), table.attrs["reasons"], arguments.json)
    else:
        _print_summary(model, *summarise(found), arguments.json)


def _print_summary(
    model: "eb.Model", values: dict[str, float], reasons: dict[str, str], as_json: bool
) -> None:
    from .measures.summary import MEASURES, explain

    if as_json:
        print(
            json.dumps(
                {name: None if math.isnan(value) else value for name, value in values.items()}
            )
        )
    else:
        print(" " * 14 + "".join(f"{y:>11}" for y in model.populations))
        for name in MEASURES:
            cells = (
                f"{values[f'{name}_{y}']:11.4g}".replace("nan", "n/a") for y in model.populations
            )
            print(f"{name + ' (Hz)' * (name == 'rate'):14}{''.join(cells)}")
    for line in explain(
        {name: why for name, why in reasons.items() if name[-1] in model.populations}
    ):
        print(line, file=sys.stderr)


def sweep(arguments: Namespace) -> None:
    from .measures.summary import NAMES

    grid = {
        key: [_value(key, each) for each in _split(text)]
        for key, text in _pairs("--vary", arguments.vary).items()
    }
    if arguments.plot and arguments.plot not in NAMES:
        raise unknown("measure", arguments.plot, NAMES)
    if arguments.plot and not arguments.points and len(grid) not in (1, 2):
        raise InputError("--plot needs one or two --vary")
    points: Any = grid
    if arguments.points:
        rows = [
            {key: _value(key, text) for key, text in row.items()}
            for row in read_points(as_path(arguments.points))
        ]
        if both := sorted(grid.keys() & set().union(*rows)):
            raise InputError(f"--vary and --points both give {both[0]}")
        points = [
            row | dict(zip(grid, each, strict=True))
            for row in rows
            for each in itertools.product(*grid.values())
        ]
    table = eb.sweep(
        _model(arguments),
        points,
        arguments.seeds,
        arguments.out,
        keep=arguments.keep,
        **_where(arguments),
    )
    if arguments.plot:
        _save(eb.plot_sweep(table, arguments.plot), Path(arguments.out, f"{arguments.plot}.png"))
    print(f"{len(table)} trials in {Path(arguments.out, 'summary.csv')}", file=sys.stderr)
    if (table["status"] == "failed").all():
        raise eb.EffnetError(f"every trial failed: {table['reason'][0]}")


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as partial:
        figure.savefig(partial, dpi=200)


def _where(arguments: Namespace) -> dict[str, Any]:
    return {"jobs": arguments.jobs, "scheduler": arguments.scheduler, "target": arguments.target}


def _overrides(arguments: Namespace) -> dict[str, Any]:
    return {key: _value(key, text) for key, text in _pairs("--set", arguments.set).items()}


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
    """At commas, except those inside a list."""
    parts = [""]
    for character in text:
        if character == "," and parts[-1].count("[") == parts[-1].count("]"):
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def _value(key: str, text: str) -> Any:
    """A number, a boolean or a list, written as in TOML; anything else is text, as is any description."""
    if key == "description" and not re.fullmatch(r"([\"'])[^\"'\n]*\1", text):
        return text
    if re.fullmatch(NUMBER, text):
        return int(text) if re.fullmatch(r"[-+]?[0-9]{1,18}", text) else float(text)
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text.startswith(("[", '"', "'")) and "\n" not in text:
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            raise InputError(
                f'cannot read {text[:80]!r}; write a list as [1, 2] or ["10 ms", "20 ms"]'
            ) from None
    return text
