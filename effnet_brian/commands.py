"""What each effnet command does. Results go to standard output, and everything else to standard error."""

import importlib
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
from .files.atomic import check_writable, replacing
from .model.loading import shipped_models
from .model.values import NUMBER

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".eps")


def figures(arguments: Namespace) -> None:
    _experiment("figures", arguments, as_printed=arguments.as_printed)


def experiment(arguments: Namespace) -> None:
    _experiment(arguments.name.replace("-", "_"), arguments)


def _experiment(module: str, arguments: Namespace, **options: Any) -> None:
    check_writable(Path(arguments.out, "table.csv"))
    options |= {"seeds": arguments.seeds} if arguments.seeds else {}
    importlib.import_module(f"effnet_brian.experiments.{module}").main(Path(arguments.out), **options)


def models(arguments: Namespace) -> None:
    for name in shipped_models():
        print(f"{name:16}{eb.load_model(name).description}")


def equations(arguments: Namespace) -> None:
    print(eb.equations(_model(arguments), latex=arguments.latex))


def export(arguments: Namespace) -> None:
    print(f"Wrote {eb.export(_model(arguments), arguments.folder)}; in it, run make and ./main SEED", file=sys.stderr)


def run(arguments: Namespace) -> None:
    from .measures.summary import MEASURES, explain, summarise
    from .result import check_suffix

    model = _model(arguments)
    if arguments.out:
        check_suffix(arguments.out)
    if arguments.plot and Path(arguments.plot).suffix.lower() not in PICTURES:
        raise InputError(f"--plot {arguments.plot}: the name must end in {', '.join(PICTURES)}")
    for path in filter(None, (arguments.out, arguments.plot)):
        check_writable(path)
    result = eb.simulate(model, arguments.seed, target=arguments.target)
    if arguments.out:
        result.save(arguments.out)
    if arguments.plot:
        _save(result.plot(), arguments.plot)
    values, reasons = summarise(result)
    if arguments.json:
        print(json.dumps({name: None if math.isnan(value) else value for name, value in values.items()}))
    else:
        print(" " * 14 + "".join(f"{y:>11}" for y in model.populations))
        for name in MEASURES:
            cells = (f"{values[f'{name}_{y}']:11.4g}".replace("nan", "n/a") for y in model.populations)
            print(f"{name + ' (Hz)' * (name == 'rate'):14}{''.join(cells)}")
    for line in explain({name: why for name, why in reasons.items() if name[-1] in model.populations}):
        print(line, file=sys.stderr)


def sweep(arguments: Namespace) -> None:
    from .measures.summary import NAMES

    grid = {key: [*map(_value, _split(text))] for key, text in _pairs("--vary", arguments.vary).items()}
    if arguments.plot and arguments.plot not in NAMES:
        raise unknown("measure", arguments.plot, NAMES)
    if arguments.plot and len(grid) not in (1, 2):
        raise InputError("--plot needs one or two --vary")
    where = {"jobs": arguments.jobs, "scheduler": arguments.scheduler, "target": arguments.target}
    table = eb.sweep(_model(arguments), grid, arguments.seeds, arguments.out, **where)
    if arguments.plot:
        _save(eb.plot_sweep(table, arguments.plot), Path(arguments.out, f"{arguments.plot}.png"))
    print(f"{len(table)} trials in {Path(arguments.out, 'summary.csv')}", file=sys.stderr)
    if (table["status"] == "failed").all():
        raise eb.EffnetError(f"every trial failed: {table['reason'][0]}")


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as partial:
        figure.savefig(partial, dpi=200)


def _model(arguments: Namespace) -> "eb.Model":
    overrides = {key: _value(text) for key, text in _pairs("--set", arguments.set).items()}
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


def _value(text: str) -> Any:
    """A number, a boolean or a list, written as in TOML; anything else is text."""
    if re.fullmatch(NUMBER, text):
        return int(text) if re.fullmatch(r"[-+]?[0-9]{1,18}", text) else float(text)
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text.startswith(("[", '"', "'")) and "\n" not in text:
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            raise InputError(f'cannot read {text[:80]!r}; write a list as [1, 2] or ["10 ms", "20 ms"]') from None
    return text
