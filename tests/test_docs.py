"""Every example in the README, the manual and the docstrings runs, and every link works."""

import doctest
import importlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ON_LOOPBACK, ROOT, python

import effnet_brian as eb
from effnet_brian.cli.arguments import EXPERIMENTS, parser
from effnet_brian.model.section import dotted_keys

PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted((ROOT / "docs/reference").glob("*.md")),
]
# SLURM's two commands, standing in: a job is a local process group, and its id is that group's.
# The caller deletes the job script as soon as sbatch returns, so it is read first.
SLURM = {
    "sbatch": 'job=$(cat "$1")\nsetsid bash -c "$job" >/dev/null 2>&1 </dev/null &\necho "$!"',
    "scancel": 'kill -- "-$1" || true',
}
# Pages that train, or design for nonlinear systems, get the shorter searches of the tests.
SHORTENING = f"""
import sys
sys.path.append({str(ROOT / "tests")!r})
import shortened
shortened.shorten()
"""


def blocks(page):
    """Each with its language, its file's name and its text. Sphinx's directives are left out."""
    found = re.findall(r"^```(\S*) ?(\S*)\n(.*?)^```", page.read_text(), re.M | re.S)
    return [(kind, name, text) for kind, name, text in found if not kind.startswith("{")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.fixture
def _local_slurm(monkeypatch, tmp_path_factory):
    tools = tmp_path_factory.mktemp("tools")
    for name, script in SLURM.items():
        (tools / name).write_text(f"#!/bin/bash\n{script}\n")
        (tools / name).chmod(0o755)
    folders = [str(tools), str(Path(sys.executable).parent), os.environ["PATH"]]
    monkeypatch.setenv("PATH", os.pathsep.join(folders))
    monkeypatch.setenv("DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS", repr(ON_LOOPBACK))


@pytest.mark.slow
@pytest.mark.usefixtures("_local_slurm")
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_examples(page):
    """A page's files are written and its shell commands run; then its Python runs as one script."""
    script = ""
    for language, name, text in blocks(page):
        if name:
            Path(name).write_text(text)
        elif language == "sh":
            subprocess.run(["bash", "-e", "-c", text], check=True)
        elif language == "python":
            script += text
        elif language != "text":  # the commands that install the package and start these tests
            assert page.name == "README.md"
            assert language == "console"
            for target in re.findall(r"^\$ make (\w+)", text, re.M):
                dry_run = ["make", "--dry-run", target]
                subprocess.run(dry_run, cwd=ROOT, check=True, capture_output=True)
    if re.search(r"eb\.train\(|dx/dt = \(x - x\*\*3|van_der_pol\(", script):
        script = SHORTENING + script
    python(script, timeout=300)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_quoted_commands(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            assert anchor in anchors(target)
    for command in re.findall(r"`effnet ((?:figures|experiment [a-z])[^`]*)`", page.read_text()):
        parser().parse_args(shlex.split(command))


def test_docstrings(brian, short_search):
    """They run after the lines that the reference gives, with no name of their own module's."""
    ((_, _, assumed_lines),) = blocks(ROOT / "docs/reference/python.md")
    names = {}
    exec(assumed_lines, names)
    modules = {getattr(eb, name).__module__ for name in eb.__all__ if name != "__version__"}
    outcomes = [
        doctest.testmod(importlib.import_module(module), globs=names) for module in sorted(modules)
    ]
    assert sum(outcome.attempted for outcome in outcomes) >= 60
    assert not any(outcome.failed for outcome in outcomes)


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/_extensions")
    return importlib.import_module("reference")


def test_every_key_of_a_model_is_in_the_reference(reference):
    text = reference.keys() + (ROOT / "docs/reference/keys.md").read_text()
    for key in dotted_keys(type(eb.load_model("fig1b"))):
        name = key.split(".")[-1]
        assert f"| `{name}` |" in text or f"`stimulus.{name}`" in text, key


def test_every_public_name_and_command_is_in_the_reference(reference):
    text = reference.interface() + (ROOT / "docs/reference/python.md").read_text()
    for name in eb.__all__:
        assert f"eb.{name}" in text
    commands = ["figures", "experiment", "design", "run", "sweep", "export", "equations", "models"]
    for command in commands:
        assert f"usage: effnet {command}" in reference.commands()


def test_a_subscript_stands_beside_a_letter_with_a_hat(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/_extensions")
    markup = importlib.import_module("mathml").to_mathml(r"\hat{x}_E", as_block=False)
    assert "<msub>" in markup
    assert "<munder" not in markup


def test_the_gallery_has_every_experiment():
    headings = re.findall(r"^## (.*)", (ROOT / "docs/gallery.md").read_text(), re.M)
    assert set(headings) == set(EXPERIMENTS)
