"""Tables as other programs write them: each reads back equal, or is refused with the cause."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import read_stimulus
from scipy.io import wavfile

import effnet_brian as eb

VALUES = [[0.5, 1.5], [2.5, -1], [0.25, 3]]
TIMES = {None: 0, "time_ms": 1, "Time (s)": 1e-3, "t [ms]": 1, "time_us": 1e3}  # units per ms


# Each writer saves t.txt, with options that `pick` chooses at random.
def by_numpy(table, names, pick):
    header = pick([" ", ",", ", ", "\t", ";"]).join(names) if names else ""
    title = pick(["", "", "recorded at one time\n", "Subject 12, session 3\n"])
    np.savetxt(
        "t.txt",
        table,
        delimiter=pick([" ", ",", "\t", ";", ", "]),
        newline=pick(["\n", "\r\n"]),
        fmt=pick(["%.18e", "%g", "%.6f", "%12.6f"]),
        header=(title + header).strip(),
        comments=pick(["# ", "% ", "#"]),
    )


def by_pandas(table, names, pick):
    plain = pd.DataFrame(table, columns=names)
    delimiter = pick([",", ";", "\t", " ", "|"])
    has_time = bool(names) and names[0] in TIMES
    indexed = plain.set_index(names[0]) if has_time else plain
    labelled = pick([plain, indexed, plain.reset_index()])

    # Left out are the files that nobody could read: row numbers without a header or after a space,
    # and decimal commas that could as well be delimiters.
    has_header = bool(names) or "index" in labelled or pick([True, False])
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
    may_number_rows = has_header and delimiter != " "
    has_index = bool(labelled.index.name) or (may_number_rows and pick([True, False]))
    may_have_commas = delimiter in ";\t" and (has_header or table.shape[1] > 1)
    labelled.to_csv(
        "t.txt",
        sep=delimiter,
        header=has_header,
        index=has_index,
        quoting=quoting,
        decimal=pick([".", ","]) if may_have_commas else ".",
        float_format=pick([None, "%.6f"]),
        encoding=pick(["utf-8", "utf-8-sig", "utf-16"]),
    )


def by_the_csv_module(table, names, pick):
    dialect = pick(["excel", "excel-tab", "unix"])
    options = pick([{}, {"delimiter": ";"}, {"quoting": csv.QUOTE_NONNUMERIC}])
    with Path("t.txt").open("w", newline="") as file:
        writer = csv.writer(file, dialect, **options)
        if names:
            titles = pick([[], [["Stimulus"]], [["Subject", 12], []]])
            writer.writerows([*titles, names])
        writer.writerows(table.tolist())


def settled(error, features, has_time):
    """What is read once the user has stated what the message asks for."""
    if "stimulus.time" in str(error) and not has_time:
        return read_stimulus("t.txt", time=False)
    assert "stimulus.columns" in str(error), Path("t.txt").read_bytes()
    return read_stimulus("t.txt", columns=list(range(features)))


@pytest.mark.parametrize("write", [by_numpy, by_pandas, by_the_csv_module])
def test_no_table_is_misread_and_each_refusal_names_the_key_that_settles_it(write):
    tables = 700
    random = np.random.default_rng(0)
    refusals = 0

    def pick(options):
        return options[random.integers(len(options))]

    for _ in range(tables):
        rows = pick([3, 4, 9, 40])
        columns = pick([1, 2, 3, 5])
        time = pick(list(TIMES))
        dt = pick([0.5, 2.5, 10])
        values = random.normal(0, 3, (rows, columns)).round(pick([0, 1, 3]))
        names = pick([None, [f"s{k + 1}" for k in range(columns)], list("abcde")[:columns]])
        if time:
            times = dt * TIMES[time] * np.arange(rows)
            names = names or [str(k) for k in range(columns)]
            write(np.c_[times, values], [time, *names], pick)
        else:
            write(values, names, pick)

        try:
            found = read_stimulus("t.txt")
        except eb.InputError as error:
            refusals += 1
            found = settled(error, columns, has_time=bool(time))
        expected = (values.tolist(), dt if time else None)
        assert found == expected, Path("t.txt").read_bytes()
    assert refusals < 0.05 * tables


@pytest.mark.parametrize(
    "top",
    [
        "time_ms,0,1\n",
        '"Time..ms.","a","b"\n',
        "time,a,b\n(ms),mV,mV\n",
        "time_ms,a,b\n,mV,mV\n",
        "Subject,12\nRate,100,Hz\n\ntime_ms,a,b\n",
        "# columns: time (ms); left; right\n# gain 2\n",
        "# time a b\n# ms mV mV\n",
        "Elapsed time (ms),reaction time (s),b\n",
        ",a,b\ntime_ms,,\n",
        "Data over time\nms,a,b\n",
        "% time_ms a b\n",
    ],
)
def test_headers(top):
    Path("t.csv").write_text(top + "0,0.5,1.5\n10,2.5,-1\n20,0.25,3\n")
    assert read_stimulus("t.csv") == (VALUES, 10)


@pytest.mark.parametrize(
    ("text", "dt"),
    [
        ('"time_ms" "a" "b"\n"1" 0 0.5 1.5\n"2" 10 2.5 -1\n"3" 20 0.25 3\n', 10),
        ('"","V1","V2"\n"x",0.5,1.5\n"y",2.5,-1\n"z",0.25,3\n', None),
        (",Unnamed: 0,a,b\n0,0,0.5,1.5\n1,1,2.5,-1\n2,2,0.25,3\n", None),
        (
            'ATF\t1.0\n1\t3\n"Gain=2"\n"Time (s)"\t"Trace #1"\t"Trace #2"\n'
            "0\t.5\t1.5\n.01\t2.5\t-1\n.02\t.25\t3\n",
            10,
        ),
        ("# time steps\n0.5 1.5\n2.5 -1\n0.25 3\n", None),
        ("a b\n0,5 1,5\n2,5 -1\n0,25 3,0\n", None),
    ],
)
def test_row_labels_and_other_tools(text, dt):
    Path("t.txt").write_text(text)
    assert read_stimulus("t.txt") == (VALUES, dt)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1.5,1\n,\n0.5,3\n", "line 3: a row with no values"),
        ("a,b\n,\n1.5,1\n0.5,3\n", "line 2: a row with no values"),
        ("a\tb\n1.5\t1\n\t\n0.5\t3\n", "line 3: a row with no values"),
        ('a\n1.5\n""\n0.5\n', "line 3: a row with no values"),
        ("a,b\n#N/A,1\n1.5,2\n", "line 2, column 1"),
        ("a,b\nerror,7\n1.5,2\n", "line 2.*a header, or data"),
        ("a,b\n1,2\na,b\n3,4\n", "line 3.*stimulus.variable"),
        ("0\n0.5\n2.5\n", "may be a header or data"),
        ("# s2 s1\n2.5 1.5\n0.5 3.5\n", "in order"),
        ("time_s,a\nms,mV\n0,1\n1,2\n", "its unit is given as 'ms'"),
        ("time_ms,a\n0.00,1\n0.03,1\n0.07,1\n0.13,1\n0.17,1\n", "unevenly sampled"),
    ],
)
def test_refusals(text, message):
    Path("t.csv").write_text(text)
    with pytest.raises(eb.InputError, match=message):
        read_stimulus("t.csv")


@pytest.mark.parametrize(
    ("step", "form", "first"), [(1 / 30, ".2f", 0), (1 / 3, ".1f", 0), (1 / 30, "g", 5000)]
)
def test_rounded_times_are_even_unless_a_row_is_missing(step, form, first):
    rows = [f"{first + k * step:{form}},0.5\n" for k in range(301)]
    Path("t.csv").write_text("time_ms,a\n" + "".join(rows))
    assert read_stimulus("t.csv")[1] == step
    Path("t.csv").write_text("time_ms,a\n" + "".join(rows[:150] + rows[151:]))
    with pytest.raises(eb.InputError, match="unevenly sampled"):
        read_stimulus("t.csv")


def test_arrays_of_any_type():
    mixed = pd.DataFrame({"a": [0.5, 1.5], "b": [True, False], "c": [3, 4]})
    for source in (mixed, mixed.convert_dtypes(), mixed.to_numpy(), mixed.to_records(index=False)):
        assert read_stimulus(source) == ([[0.5, 1, 3], [1.5, 0, 4]], None)

    for index in (pd.to_timedelta([0, 5], "ms"), pd.Index([0, 5], name="time_ms")):
        assert read_stimulus(pd.Series([True, False], index)) == ([[1], [0]], 5)
    for source in (np.array([True, False]), [True, False], np.array([1, 0], np.uint8)):
        assert read_stimulus(source) == ([[1], [0]], None)

    refused = [
        (np.ones(2, complex), "type complex128"),
        (np.ma.masked_equal([1, 2], 2), "has nan"),
        (pd.Series([1, None], dtype="Int64"), "has nan"),
    ]
    for source, message in refused:
        with pytest.raises(eb.InputError, match=message):
            read_stimulus(source)


def test_binary_files():
    np.savez("t.npz", s=VALUES, note="text", gain=2)
    scipy.io.savemat("t.mat", {"s": np.array(VALUES), "gain": 2})
    assert read_stimulus("t.npz") == read_stimulus("t.mat") == (VALUES, None)
    np.save("ramp.npy", [[0, 5], [1, 7], [2, 1]])
    assert read_stimulus("ramp.npy")[0] == [[0, 5], [1, 7], [2, 1]]

    one_sound = [
        np.array([0, 2**14, -(2**15)], np.int16),
        np.array([128, 192, 0], np.uint8),
        np.array([0, 0.5, -1], np.float32),
    ]
    for samples in one_sound:
        wavfile.write("t.wav", rate=8000, data=samples)
        assert read_stimulus("t.wav") == ([[0], [0.5], [-1]], 0.125)

    np.savez("two.npz", s=VALUES, t=[0, 1, 2])
    Path("cut.wav").write_bytes(Path("t.wav").read_bytes()[:-4])
    Path("t.xlsx").write_bytes(b"PK\x03\x04\0\0")
    refused = {"two.npz": "not plain which", "cut.wav": "not a WAV file", "t.xlsx": "NPY, NPZ, MAT"}
    for name, message in refused.items():
        with pytest.raises(eb.InputError, match=message):
            read_stimulus(name)


@pytest.mark.parametrize(
    ("text", "doubt"), [("a\n1\n\n2\n", "blank lines are skipped"), ("0\n2\n", "is read as data")]
)
def test_what_is_only_likely_is_read_with_a_notice(text, doubt, caplog):
    Path("t.csv").write_text(text)
    assert read_stimulus("t.csv")[0][1:] == [[2]]
    assert doubt in caplog.text


def test_a_stimulus_after_the_run_gets_a_notice(caplog):
    Path("late.csv").write_text("time_s,a,b,c\n3600,1,1,1\n3600.5,2,2,2\n")
    eb.simulate("koren2025", stimulus="late.csv", duration="1 ms")
    assert "stimulus starts at 3600000 ms" in caplog.text
