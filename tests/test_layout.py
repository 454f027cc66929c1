"""Data flows one way, and the experiments use the public interface alone."""

import ast
from importlib.util import resolve_name

from helpers import ROOT

import effnet_brian as eb

LAYERS = [
    "version",
    "errors",
    "limits",
    "units",
    "writing",
    "reading",
    "model",
    "derived",
    "generate",
    "run",
]
LAYERS += [
    "measures",
    "plots",
    "files",
    "result",
    "repeats",
    "simulation",
    "embedding",
    "sweeps",
    "studies",
    "designing",
]
LAYERS += ["__init__", "experiments", "commands", "cli", "__main__"]


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def layers_used(path):
    return {name.split(".")[1] for name in imports(path) if name.startswith("effnet_brian.")}


def test_imports_never_point_back():
    for path in (ROOT / "effnet_brian").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        assert layers_used(path) <= set(LAYERS[: LAYERS.index(own) + 1]), path


def test_experiments_use_the_public_interface():
    assert set().union(*map(layers_used, (ROOT / "experiments").glob("*.py"))) == {"experiments"}


def test_every_public_name_exists_and_is_documented():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    for name in eb.__all__:
        assert getattr(eb, name)
        assert f"eb.{name}" in manual
