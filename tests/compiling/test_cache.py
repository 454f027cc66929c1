"""The build cache and the compiler, on the machines and disks that clusters have."""

import errno
import fcntl
import logging
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import EFFNET, python, spikes_of

import effnet_brian as eb
from effnet_brian.backends import targets
from effnet_brian.compiling import cache, toolchain


@pytest.fixture
def empty_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("a cache")
    monkeypatch.setenv("EFFNET_CACHE", str(folder))
    return folder


def test_cold_starts_race_safely_compile_once_and_recover_from_damage(
    empty_cache, caplog, monkeypatch, tmp_path_factory
):
    scratch = tmp_path_factory.mktemp("scratch space")
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr(tempfile, "tempdir", None)  # so that it reads TMPDIR again

    command = [*EFFNET, "run", "fig2c", "--json"]
    captured = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    racers = [subprocess.Popen(command, **captured) for _ in range(3)]
    outputs, notices = zip(*(racer.communicate() for racer in racers), strict=True)
    assert "".join(notices).count("Compiling") == 1
    assert set(outputs) == {subprocess.check_output(command, text=True)}

    other_values = {
        "E.n": 333,
        "I.n": 77,
        "E.mu": 7,
        "I.tau": "4 ms",
        "dt": "0.05 ms",
        "features": 2,
        "B": np.eye(2) / 50,
        "gains.slow_IE": 0,
    }
    stimulus = {"kind": "ou", "amplitude": 1, "tau": "5 ms"}
    first = eb.simulate(eb.load_model("fig2c", other_values), 9, stimulus=stimulus)
    assert "Compiling" not in caplog.text

    (program,) = empty_cache.glob("*/main")
    program.write_bytes(program.read_bytes()[:1000])
    assert spikes_of(eb.simulate(first.model, 9)) == spikes_of(first) != []
    assert "Compiling" in caplog.text
    assert not list(Path().iterdir())
    assert not list(scratch.glob("effnet*"))


@pytest.mark.parametrize("part", ["_cpu", "flags", "versions", "_compiler_version"])
def test_cache_key_covers_the_machine(part, monkeypatch, empty_cache):
    before = cache.entry("standalone")
    assert cache.entry("standalone") == before
    monkeypatch.setattr(toolchain, part, lambda *_: "another")
    assert cache.entry("standalone") != before


def test_cache_is_bounded_and_removes_only_its_own(empty_cache, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 250)
    entries = [cache.entry("standalone", str(age)) for age in range(4)] + [empty_cache / "notes"]
    for age, folder in enumerate(entries):
        folder.mkdir(exist_ok=True)
        (folder / "main").write_bytes(bytes(100))
        os.utime(folder, (1e6 - age, 1e6 - age))
    cache.prune(empty_cache)
    assert [folder.exists() for folder in entries] == [True, True, False, False, True]


def test_a_cache_that_cannot_be_written_is_done_without(monkeypatch, caplog):
    builds = []

    def build(folder):
        builds.append(folder)
        (folder / "made.o").write_text("x")

    Path("a file").touch()
    monkeypatch.setenv("EFFNET_CACHE", "a file/cache")
    for _ in range(2):
        path = cache.built("runtime", contents="", name="made.o", build=build)
        assert path.read_text() == "x"
    assert len(builds) == 1
    assert "Cannot write to the build cache" in caplog.text


def test_damaged_cython_modules_are_dropped_even_while_another_process_does_so(monkeypatch):
    for name in ("intact", "damaged"):
        Path(f"{name}.so").write_bytes(b"code")
        Path(f"{name}.checksum").write_text(cache.digest(b"code"))
    Path("damaged.so").write_bytes(b"co")
    listed = [Path(f"{name}.checksum") for name in ("intact", "damaged", "just dropped")]
    with monkeypatch.context() as patch:
        patch.setattr(Path, "glob", lambda folder, pattern: listed)
        targets._drop_damaged_modules(Path())
    assert {path.name for path in Path().iterdir()} == {"intact.so", "intact.checksum"}


def test_no_compiler(monkeypatch, caplog):
    monkeypatch.setenv("PATH", "nowhere")
    monkeypatch.delenv("CXX", raising=False)
    one_line = r"^no C\+\+ compiler was found: install g\+\+[^\n]*$"
    for target in ("standalone", "cython"):
        with pytest.raises(eb.EffnetError, match=one_line):
            eb.simulate("fig1b", target=target)
    with caplog.at_level(logging.WARNING):
        assert eb.simulate("fig1b", duration="1 ms").target == "numpy"
    assert "Using the slow NumPy target" in caplog.text


def test_a_build_with_no_locks_a_vanishing_cache_and_the_users_compiler(
    empty_cache, monkeypatch, caplog
):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    model = eb.load_model("one-population", {"duration": "5 ms"})
    expected = spikes_of(eb.simulate(model, target="numpy"))
    compiler = [  # it notes its arguments, and deletes the entry that is being built
        "#!/bin/sh",
        f'echo "$@" >> "{Path.cwd()}/calls"',
        f'rm -rf "{empty_cache}"/*standalone*',
        'exec g++ "$@"',
    ]
    Path("cxx").write_text("\n".join(compiler))
    Path("cxx").chmod(0o755)
    monkeypatch.setenv("CXX", "./cxx")
    monkeypatch.setenv("CXXFLAGS", "-O0")
    monkeypatch.setattr(fcntl, "flock", no_locks)
    assert spikes_of(eb.simulate(model)) == expected != []
    assert "-O0" in Path("calls").read_text()
    assert len(eb.sweep(model, {}, out="sweep")) == 1

    monkeypatch.setenv("CXX", "gone++")
    with pytest.raises(eb.EffnetError, match=r"^CXX=gone\+\+ names no program"):
        eb.simulate("fig1b", target="standalone")


@pytest.mark.parametrize("answer", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])  # NFS, Lustre and others
def test_on_a_disk_without_locks_a_killed_job_on_another_node_holds_nobody_up(answer):
    start = f"""
        import errno, fcntl, os, pathlib, socket
        from effnet_brian.formats.writing import locked
        def no_locks(*_):
            raise OSError(errno.{answer}, "no locks")
        fcntl.flock = no_locks
    """
    python(f"""{start}
        socket.gethostname = lambda: "another node"
        with locked(pathlib.Path("lock"), 1):
            os._exit(0)
    """)
    printed = python(f"""{start}
        with locked(pathlib.Path("lock"), 1):
            print("went on")
    """)
    assert printed == "went on\n"
