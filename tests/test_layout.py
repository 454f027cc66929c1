"""Data flows one way, and the experiments use the public interface alone."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from helpers import ROOT

import effnet_brian as eb

PACKAGE = ROOT / "effnet_brian"
LAYERS = [  # each may import those before it
    *["version", "errors", "limits", "units", "machine", "interrupts"],
    *["formats", "model", "derived", "generate", "run", "measures", "plots", "results"],
    *["simulation", "embedding", "batches", "repeats", "stored", "sweeps", "designing"],
    *["__init__", "experiments", "commands", "cli", "__main__"],
]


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
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert layers_used(path) <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def test_no_modules_import_each_other_in_a_cycle():
    paths = {}
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        paths[name.removesuffix(".__init__")] = path

    def module_of(imported):
        return imported if imported in paths else imported.rpartition(".")[0]

    needs = {name: set(map(module_of, imports(path))) & set(paths) for name, path in paths.items()}
    del needs["effnet_brian"]  # code that is sent to a Dask worker imports it to see its version
    assert "effnet_brian.model.schema" in needs["effnet_brian.embedding"]
    TopologicalSorter(needs).prepare()  # it raises an error that names the cycle


def test_experiments_use_the_public_interface():
    assert set().union(*map(layers_used, (ROOT / "experiments").glob("*.py"))) == {"experiments"}


def test_every_public_name_exists():
    for name in eb.__all__:
        assert getattr(eb, name)
