"""A file as people save it reads as the clean one does, or gets a message."""

from pathlib import Path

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


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    values=arrays(float, (4, 2), elements=st.floats(-50, 50)),
    encoding=st.sampled_from(ENCODINGS),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    title=st.sampled_from(["", "Stimulus f\xfcr Versuch 3", "# a comment"]),
    time=st.sampled_from(
        [None, ("time_ms", 1), ("time (s)", 1e-3), ("t [ms]", 1), ("Time_s", 1e-3)]
    ),
    header=st.booleans(),
    blank=st.booleans(),
    quoted=st.booleans(),
)
def test_table_forms(values, encoding, newline, marks, title, time, header, blank, quoted):
    rows = [[f"{value:.17e}".replace(".", marks[1]) for value in row] for row in values]
    if time:
        rows = [
            [f"{2.5 * k * time[1]:g}".replace(".", marks[1]), *row] for k, row in enumerate(rows)
        ]
        rows.insert(0, [time[0], "s1", "s2"])
    elif header:
        rows.insert(0, ["s1", "s2"])
    lines = [marks[0].join(f'"{cell}"' if quoted else cell for cell in row) for row in rows]
    if blank:
        lines = [*lines[:2], "", *lines[2:], marks[0] * 2, ""]
    if title:
        lines.insert(0, title)
    Path("s.csv").write_bytes(newline.join(lines).encode(encoding))
    rises = np.diff(values[:, 0])
    if not time and not header and 0 < 0.9 * rises.max() < rises.min():
        with pytest.raises(eb.InputError, match="like a time without a unit"):
            stimulus("s.csv")
    else:
        read = eb.load_model(
            "split", {"stimulus": "s.csv"} | ({} if time else {"stimulus.dt": "2.5 ms"})
        ).stimulus
        assert read == eb.Stimulus(
            kind="array", values=values, dt="2.5 ms", start="0 ms" if time else None
        )


@pytest.mark.parametrize("header", ["", "time,a,b\n"])
def test_times_with_their_unit_in_each_cell(header):
    Path("s.csv").write_text(header + "0 ms,1,2\n2.5ms,3,4\n5*ms,5,6\n0.0075 s,7,8")
    assert stimulus("s.csv") == eb.Stimulus(
        kind="array", values=np.arange(1, 9).reshape(4, 2), dt="2.5 ms", start="0 ms"
    )


def test_what_numpy_and_pandas_write():
    table = pd.DataFrame(VALUES, columns=["a", "b"], index=pd.Index([0, 1, 2, 3], name="time_ms"))
    table.to_csv("index.csv")
    table.reset_index().to_csv("numbered.csv")
    np.savetxt("savetxt.txt", table.reset_index(), header="time_ms a b")
    for source in (table, "index.csv", "numbered.csv", "savetxt.txt"):
        assert stimulus(source) == eb.Stimulus(kind="array", values=VALUES, dt="1 ms", start="0 ms")

    np.save("w.npy", VALUES.T)
    np.savetxt("w.tsv", VALUES.T, delimiter="\t")
    pd.DataFrame(VALUES.T).to_csv("w.csv")
    for name in ("w.npy", "w.tsv", "w.csv"):
        assert np.array_equal(
            eb.load_model("split", {"E.n": 4, "E.decoders": name}).E.decoders, VALUES.T
        )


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
    assert eb.load_model("m.toml") == eb.load_model(
        "fig1b", {"description": "M\xfcller", "E.tau_r": "20 ms"}
    )


def test_a_code_page_matters_only_outside_comments():
    Path("m.toml").write_bytes(
        'extends = "fig1b"  # M\xfcller\ndescription = "Mueller"'.encode("cp1252")
    )
    assert eb.load_model("m.toml").description == "Mueller"
    Path("m.toml").write_bytes('extends = "fig1b"\ndescription = "M\xfcller"'.encode("cp1252"))
    with pytest.raises(eb.InputError, match=r"description .* save the file as UTF-8"):
        eb.load_model("m.toml")


def test_users_text_reaches_no_generated_code():
    text = '"); MARKER $(touch x) {{ 1 }}'
    folder = eb.export(eb.load_model("fig1b", {"description": text}), "a $(b) 'c'")
    assert [
        path.name for path in folder.rglob("*") if path.is_file() and b"MARKER" in path.read_bytes()
    ] == ["project.json"]
    eb.sweep("fig1b", {"description": ["=1+1"]}, out="sweep")
    assert pd.read_csv("sweep/summary.csv").description[0] == "'=1+1"
