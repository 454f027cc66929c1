"""Clocks, blocks and binary files are read rightly, or refused with the key that settles it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import read_stimulus

import effnet_brian as eb


def names_for(values):
    return [f"channel_{letter}" for letter in "abc"[: values.shape[1]]]


# Each writer returns the source, the dt that it holds, and the keys that would settle a doubt.
def with_dates(values, dt, pick):
    dates = pd.date_range("2024-03-01 23:59:59.99", periods=len(values), freq=f"{dt}ms")
    index = pick([dates, dates.tz_localize("UTC"), dates - dates[0]])
    table = pd.DataFrame(values, index.rename(pick([None, "when"])), names_for(values))
    table.to_csv("t.csv", sep=pick([",", ";", "\t"]))
    return pick(["t.csv", table, table.reset_index()]), dt, {}


def with_a_clock_in_another_language(values, dt, pick):
    table = pd.DataFrame(values, columns=names_for(values))
    name = pick(["Zeit [s]", "tiempo (s)", "temps (s)", "時間 (s)"])
    table.insert(0, name, dt * np.arange(len(values)) / 1000)
    table.to_csv("t.csv", index=False)
    return pick(["t.csv", table]), dt, {}


def in_blocks(values, dt, pick):
    header = ",".join(names_for(values))
    with Path("t.csv").open("w") as file:
        np.savetxt(file, values + 1, delimiter=",", header=header, comments="")
        file.write(pick(["", "\n", "\n\n"]))
        np.savetxt(file, values, delimiter=",", header=header, comments="")
    return "t.csv", None, {"variable": 1}


def binary_with_a_time_column(values, dt, pick):
    table = np.c_[dt * np.arange(len(values)) / 1000, values]
    np.save("t.npy", table)
    np.savez("t.npz", data=table)
    scipy.io.savemat("t.mat", {"data": table})
    return pick(["t.npy", "t.npz", "t.mat"]), dt, {"time": "0 (s)"}


def binary_with_several_arrays(values, dt, pick):
    np.savez("t.npz", sham=values + 1, treated=values)
    scipy.io.savemat("t.mat", {"trial": {"sham": values + 1, "treated": values}})
    path, variable = pick([("t.npz", "treated"), ("t.mat", "trial.treated")])
    return path, None, {"variable": variable}


WRITERS = [
    with_dates,
    with_a_clock_in_another_language,
    in_blocks,
    binary_with_several_arrays,
]


def random_tables(count):
    random = np.random.default_rng(0)

    def pick(options):
        return options[random.integers(len(options))]

    for _ in range(count):
        shape = (pick([5, 9, 40]), pick([1, 2, 3]))
        yield np.round(random.normal(0, 3, shape), 3), pick([2, 5, 10]), pick


@pytest.mark.parametrize("write", WRITERS)
def test_each_file_is_read_rightly_or_settled_by_the_key_that_is_named(write):
    for values, step, pick in random_tables(60):
        source, dt, settling = write(values, step, pick)
        for key in settling:
            with pytest.raises(eb.InputError, match=f"stimulus.{key}"):
                read_stimulus(source)
        found, found_dt = read_stimulus(source, **settling)
        np.testing.assert_allclose(found, values, atol=1e-12)
        assert found_dt == dt


def test_a_time_column_without_a_name_is_doubted_until_the_user_states_it(caplog):
    for values, step, pick in random_tables(60):
        source, dt, settling = binary_with_a_time_column(values, step, pick)
        caplog.clear()
        read_stimulus(source)
        assert "column 0 rises like a time" in caplog.text
        assert "stimulus.time" in caplog.text
        assert read_stimulus(source, **settling) == (values.tolist(), dt)


def test_missing_rows_at_the_top_are_never_skipped():
    for values, _, pick in random_tables(60):
        values[: pick([1, 2])] = np.nan
        table = pd.DataFrame(values, columns=names_for(values))
        missing = pick(["", "NaN", "NA", "#N/A"])
        table.to_csv("t.csv", index=False, na_rep=missing, header=pick([True, False]))
        with pytest.raises(eb.InputError, match=r"line [12]|row"):
            read_stimulus("t.csv")


def test_columns_are_chosen_and_ordered_and_the_line_says_so(caplog):
    Path("t.csv").write_text("Rig 4\ntime_ms,a,note,b\n0,1,x,2\n5,3,y,5\n")
    model = eb.load_model("oscillator", {"stimulus": "t.csv", "stimulus.columns": ["b", "a"]})
    assert np.array_equal(model.stimulus.values, [[2, 1], [5, 3]])
    (line,) = [message for message in caplog.messages if "t.csv" in message]
    for words in ("2 rows of 2 features (b, a)", "time_ms", "5 ms", "left out note"):
        assert words in line


def test_a_ramp_is_a_feature_if_the_user_says_so():
    np.save("t.npy", np.c_[0.5 * np.arange(6), np.ones(6)])
    assert read_stimulus("t.npy", time=False)[0][3] == [1.5, 1]


def test_the_packages_own_table_reads_back(coding):
    signals = coding.signals("1 ms")
    signals["s"].to_csv("s.csv")
    found, dt = read_stimulus("s.csv")
    np.testing.assert_allclose(found, signals["s"])
    assert dt == 1
    signals.to_csv("all.csv")
    np.testing.assert_allclose(read_stimulus("all.csv")[0], signals)


def test_a_recording_is_never_cut_without_a_word(caplog):
    Path("t.csv").write_text("time_ms,a,b,c\n0,1,2,3\n10,4,5,6\n20,3,1,2\n")
    eb.simulate("koren2025", stimulus="t.csv", duration="30 ms")
    assert "duration" not in caplog.text
    eb.simulate(eb.load_model("koren2025", {"duration": "15 ms"}), stimulus="t.csv")
    assert "duration" in caplog.text
