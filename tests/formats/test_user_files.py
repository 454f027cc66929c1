"""A file as people save it reads as the clean one does, or gets a message."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import effnet_brian as eb

VALUES = np.array([[0.5, -1.25], [2, 0.125], [-3, 4.5], [1e-3, 0]])
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


def stimulus(source):
    return eb.load_model("split", {"stimulus": source}).stimulus


ROW_MS = 2.5
UNITS_PER_MS = {"time_ms": 1, "time (s)": 1e-3, "t [ms]": 1, "Time_s": 1e-3}  # by a column's name


class Form(NamedTuple):
    """One way to save a table."""

    encoding: str
    newline: str
    marks: str  # the delimiter, and the decimal mark
    title: str
    time_column: str | None
    has_header: bool
    has_blank_lines: bool
    is_quoted: bool


FORMS = st.builds(
    Form,
    encoding=st.sampled_from(ENCODINGS),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    title=st.sampled_from(["", "Stimulus f\xfcr Versuch 3", "# a comment"]),
    time_column=st.sampled_from([None, *UNITS_PER_MS]),
)


def saved_as(form, values):
    delimiter, decimal_mark = form.marks
    rows = [[f"{value:.17e}" for value in row] for row in values]
    names = ["s1", "s2"]
    if form.time_column:
        step = ROW_MS * UNITS_PER_MS[form.time_column]
        rows = [[f"{k * step:g}", *row] for k, row in enumerate(rows)]
        names.insert(0, form.time_column)
    rows = [[cell.replace(".", decimal_mark) for cell in row] for row in rows]
    if form.time_column or form.has_header:
        rows.insert(0, names)
    if form.is_quoted:
        rows = [[f'"{cell}"' for cell in row] for row in rows]

    lines = [delimiter.join(row) for row in rows]
    if form.has_blank_lines:
        lines.insert(2, "")
        lines += [2 * delimiter, ""]
    if form.title:
        lines.insert(0, form.title)
    return form.newline.join(lines).encode(form.encoding)


def stimulus_of(values, row_ms):
    """As a table with a time column gives it."""
    return eb.Stimulus(kind="array", values=values, dt=f"{row_ms} ms", start="0 ms")


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(values=arrays(float, (4, 2), elements=st.floats(-50, 50)), form=FORMS)
def test_table_forms(values, form):
    Path("s.csv").write_bytes(saved_as(form, values))
    rises = np.diff(values[:, 0])
    rises_evenly = 0 < 0.9 * rises.max() < rises.min()
    if form.time_column:
        assert stimulus("s.csv") == stimulus_of(values, ROW_MS)
    elif rises_evenly and not form.has_header:
        with pytest.raises(eb.InputError, match="like a time without a unit"):
            stimulus("s.csv")
    else:
        model = eb.load_model("split", {"stimulus": "s.csv", "stimulus.dt": "2.5 ms"})
        assert model.stimulus == eb.Stimulus(kind="array", values=values, dt="2.5 ms")


@pytest.mark.parametrize("header", ["", "time,a,b\n"])
def test_times_with_their_unit_in_each_cell(header):
    Path("s.csv").write_text(header + "0 ms,1,2\n2.5ms,3,4\n5*ms,5,6\n0.0075 s,7,8")
    assert stimulus("s.csv") == stimulus_of(np.arange(1, 9).reshape(4, 2), row_ms=2.5)


def test_what_numpy_and_pandas_write():
    table = pd.DataFrame(VALUES, columns=["a", "b"], index=pd.Index([0, 1, 2, 3], name="time_ms"))
    table.to_csv("index.csv")
    table.reset_index().to_csv("numbered.csv")
    np.savetxt("savetxt.txt", table.reset_index(), header="time_ms a b")
    for source in (table, "index.csv", "numbered.csv", "savetxt.txt"):
        assert stimulus(source) == stimulus_of(VALUES, row_ms=1)

    np.save("w.npy", VALUES.T)
    np.savetxt("w.tsv", VALUES.T, delimiter="\t")
    pd.DataFrame(VALUES.T).to_csv("w.csv")
    for name in ("w.npy", "w.tsv", "w.csv"):
        model = eb.load_model("split", {"E.n": 4, "E.decoders": name})
        assert np.array_equal(model.E.decoders, VALUES.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_ms,a,b\n0,1,2\n1,3\n2,5,6", "line 3.*ragged"),
        ("time_ms,a,b\n0,1,2\n1,nan,4", "line 3, column 2: 'nan'"),
        ("time_ms,a,b\n0,1,2\n1,,4", "line 3, column 2"),
        ("time_ms,a,b\n0,1,2\n1,=1+1,4", "line 3, column 2"),
        ("time_ms,a,b\n0,1,2\n1,3,4\n2,3,4\n4,5,6", "unevenly sampled"),
        ("time,a,b\n0,1,2\n1,3,4", "needs its unit"),
        ("0,7,2\n1,3,4\n2,5,1", "like a time without a unit"),
        ("1,5,3,4,7\n6,2,8,9,0", "looks transposed"),
        ('time_ms,a,b\n0,"1,000",2\n1,3,4', "decimal mark or group thousands"),
        ("time_ms,a,b\n0,1,5,2,5\n1,3,5,4,5", "5 values under a header of 3"),
        ("time_ms,a,b\n0,1,2\n0.01,3,4", "finer than dt"),
        ("time_ms,s2,s1\n0,1,2\n1,3,4", "put s2, s1 in order"),
        ("a,b\n", "no rows of numbers"),
        ("PK\x03\x04\0\0", "not a text file"),
    ],
)
def test_ambiguous_or_wrong_tables(text, message):
    Path("s.csv").write_text(text)
    with pytest.raises(eb.InputError, match=message):
        stimulus("s.csv")


def test_npy_is_never_unpickled():
    np.save("s.npy", np.array([{}], object))
    with pytest.raises(eb.InputError, match="not an NPY file of numbers"):
        stimulus("s.npy")


@pytest.mark.parametrize("encoding", ENCODINGS[:-1])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_toml_forms(encoding, newline):
    lines = ['extends = "fig1b"', "", 'description = "M\xfcller"', 'E.tau_r = "20*ms"']
    Path("m.toml").write_bytes(newline.join(lines).encode(encoding))
    expected = eb.load_model("fig1b", {"description": "M\xfcller", "E.tau_r": "20 ms"})
    assert eb.load_model("m.toml") == expected


def test_a_code_page_matters_only_outside_comments():
    in_a_comment = 'extends = "fig1b"  # M\xfcller\ndescription = "Mueller"'
    Path("m.toml").write_text(in_a_comment, encoding="cp1252")
    assert eb.load_model("m.toml").description == "Mueller"

    in_a_value = 'extends = "fig1b"\ndescription = "M\xfcller"'
    Path("m.toml").write_text(in_a_value, encoding="cp1252")
    with pytest.raises(eb.InputError, match=r"description .* save the file as UTF-8"):
        eb.load_model("m.toml")


def test_users_text_reaches_no_generated_code():
    text = '"); MARKER $(touch x) {{ 1 }}'
    folder = eb.export(eb.load_model("fig1b", {"description": text}), "a $(b) 'c'")
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert [path.name for path in files if b"MARKER" in path.read_bytes()] == ["project.json"]

    eb.sweep("fig1b", {"description": ["=1+1"]}, out="sweep")
    assert pd.read_csv("sweep/summary.csv").description[0] == "'=1+1"
