"""Data flows one way, and the experiments use the public interface alone."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from helpers import ROOT

import effnet_brian as eb

PACKAGE = ROOT / "effnet_brian"
LAYERS = [  # each may import those before it
    *["basics", "formats", "network", "compiling", "backends", "measures", "plots"],
    *["model", "theory", "tasks", "results", "running", "batches", "sweeps", "designing"],
    *["__init__", "experiments", "cli", "__main__"],
]
FOR_ANY_NETWORK = LAYERS[1 : LAYERS.index("model")]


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
    assert "effnet_brian.model.schema" in needs["effnet_brian.running.simulation"]
    TopologicalSorter(needs).prepare()  # it raises an error that names the cycle


def test_experiments_use_the_public_interface():
    assert set().union(*map(layers_used, (ROOT / "experiments").glob("*.py"))) == {"experiments"}


def test_every_public_name_exists():
    for name in eb.__all__:
        assert getattr(eb, name)


def test_the_manual_describes_every_layer_in_order():
    text = (ROOT / "docs" / "architecture.md").read_text()
    described = re.findall(r"^\| `(\w+)/`", text, re.MULTILINE)
    assert described == [layer for layer in LAYERS if not layer.startswith("__")]


def test_the_lower_layers_name_no_population():
    """They take any number of populations. Even released files name theirs themselves."""
    named = re.compile(r"""["'][EI]["']|\b(fast|slow)_[EI]{2}\b|(?<!re)\.[EI]\b""")
    paths = [path for layer in FOR_ANY_NETWORK for path in (PACKAGE / layer).rglob("*")]
    sources = [path for path in paths if path.suffix in (".py", ".h", ".cpp")]
    assert len(sources) > 90
    lines = [line for path in sources for line in path.read_text().splitlines()]
    assert [line for line in lines if named.search(line)] == []


def test_a_result_shows_only_what_its_docstring_or_its_own_members_describe(coding):
    for name in dir(coding):
        if not name.startswith("_"):
            assert getattr(eb.Result, name).__doc__ or f"{name} :" in eb.Result.__doc__, name
