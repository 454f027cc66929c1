"""Files as instruments and other programs write them: ragged, with messages, or beside objects."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from helpers import read_stimulus

import effnet_brian as eb

VALUES = np.random.default_rng(0).normal(500, 100, (12, 2)).round(1)


def eye_tracker():
    lines = ["** CONVERTED FROM a.edf", "MSG\t900 DISPLAY_COORDS 0 0 1023 767", "PRESCALER\t1"]
    for k, (x, y) in enumerate(VALUES):
        lines.append(f"{1000 + 2 * k}\t  {x}\t  {y}\t {'.' if k == 3 else 900.0}\t...")
        if k % 5 == 1:
            lines += ["SFIX L   1004", f"EFIX L   1004\t1010\t8\t{x}\t{y}\t    900", "MSG\t1 2 3"]
    return [*lines, "END\t1030 \tSAMPLES\tEVENTS"], "0 (ms)", [1, 2]


def motion_capture():
    lines = [
        "PathFileType\t4\t(X/Y/Z)\treach.trc",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits",
        "500.00\t500.00\t12\t2\tmm",
        "Frame#\tTime\tThumb\t\t\tWrist",
        "\t\tX1\tY1\tZ1\tX2\tY2\tZ2",
        "",
    ]
    for k, (x, y) in enumerate(VALUES):
        wrist = "" if k % 4 == 0 else "\t1\t2\t3"  # a hidden marker leaves a short row
        lines.append(f"{k + 1}\t{k / 500:.3f}\t{x}\t{y}\t0.5{wrist}")
    return lines, "1 (s)", [2, 3]


def by_names_in_two_rows():
    return motion_capture()[0], "Time (s)", ["X1", "Y1"]


def events_with_times():
    lines = ["stamp,event,x,y", "0,RecordingStart,,"]
    for k, (x, y) in enumerate(VALUES):
        lines.append(f"{10 + 2 * k},,{x},{y}")
        if k == 4:
            lines.append("19,KeyPress,,")
    return [*lines, "40,RecordingEnd,,"], "stamp (ms)", ["x", "y"]


def typed_rows():
    lines = ["## Sample Rate: 500", "Time;Type;X;Y"]
    for k, (x, y) in enumerate(VALUES):
        lines.append(f"{2 * k};SMP;{x};{y}".replace(".", ","))
        if k % 6 == 0:
            lines.append(f"{2 * k + 1};MSG;Message: cue.png")
    return lines, "Time (ms)", ["X", "Y"]


FILES = [eye_tracker, motion_capture, by_names_in_two_rows, events_with_times, typed_rows]


@pytest.mark.parametrize("make", FILES)
def test_stating_the_columns_gets_through(make, caplog):
    lines, time, columns = make()
    Path("t.txt").write_text("\r\n".join(lines))
    assert read_stimulus("t.txt", time=time, columns=columns) == (VALUES.tolist(), 2)
    assert "skipped" in caplog.text
    assert read_stimulus("t.txt", time=False, columns=columns)[0] == VALUES.tolist()


@pytest.mark.parametrize("make", FILES)
@pytest.mark.parametrize("row", [0, 5, 11])
@pytest.mark.parametrize("lost", ["", ".", "NaN"])
def test_but_a_missing_value_is_never_skipped(make, row, lost):
    lines, time, columns = make()
    text = "\n".join(lines)
    for value in VALUES[row]:
        text = text.replace(str(value), lost).replace(str(value).replace(".", ","), lost)
    Path("t.txt").write_text(text)
    for clock in (time, False):
        with pytest.raises(eb.InputError):
            read_stimulus("t.txt", time=clock, columns=columns)


def test_an_array_or_a_column_named_second_is_no_clock():
    np.savez("t.npz", first=VALUES[:, 0], second=VALUES[:, 1])
    with pytest.raises(eb.InputError, match="not plain which is meant"):
        read_stimulus("t.npz")
    np.savetxt("t.csv", VALUES, delimiter=",", header="first,second", comments="")
    assert read_stimulus("t.csv") == (VALUES.tolist(), None)
    np.savez("t.npz", signal=VALUES, second=0.002 * np.arange(12))
    assert read_stimulus("t.npz") == (VALUES.tolist(), 2)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matlab_object(name):
    """By MathWorks' description of the format: class 17, around a matrix of references."""
    references = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1))
    references += element(1, b"") + element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    names = b"".join(element(1, text) for text in (name, b"MCOS", b"datetime"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, references))


def test_matlab_objects_are_passed_over_unless_they_are_meant():
    plain = io.BytesIO()
    scipy.io.savemat(plain, {"x": VALUES})
    Path("t.mat").write_bytes(plain.getvalue() + matlab_object(b"who") + matlab_object(b"when"))
    assert read_stimulus("t.mat")[0] == VALUES.tolist()
    with pytest.raises(eb.InputError, match="'when' is a MATLAB object"):
        read_stimulus("t.mat", variable="when")


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("diagonal matrix\n# rows: 2\n# columns: 3\n4\n5", [[4, 0, 0], [0, 5, 0]]),
        ("sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 2\n2 1 7\n2 2 8", [[0, 0], [7, 8]]),
        ("permutation matrix\n# size: 3\n# orient: c\n2\n3\n1", np.eye(3)[:, [1, 2, 0]].tolist()),
    ],
)
def test_octaves_special_matrices(body, expected):
    Path("t.mat").write_text(f"# Created by Octave\n# name: A\n# type: {body}\n\n\n")
    assert read_stimulus("t.mat")[0] == expected
