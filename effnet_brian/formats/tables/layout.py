"""What each line at the top of a text table is: a comment, a title, the header, units or data."""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, notice
from ...units import MS_PER
from .cells import COMMENT, counts_up, delimiter_of, has_cells, is_value, is_word, names_in, split
from .table import time_name


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str]  # none for a comment


class Layout(NamedTuple):
    delimiter: str
    first: int  # the number of the first line of data
    width: int
    names: list[str]
    maybe_prose: bool


def layout(head: dict[int, str], path: Path, *, shape_is_checked: bool) -> Layout:
    """From a file's first lines that are not blank, by their numbers. The last of them is never a title."""
    texts = list(head.values())
    if signature := re.match(
        r"ATF\s+[0-9.]+\s*\n\s*([0-9]+)", "\n".join(texts[:2])
    ):  # Axon counts its own notes
        head = dict(list(head.items())[2 + int(signature[1]) :])
    filled = [text for text in head.values() if has_cells(text)]
    delimiter = delimiter_of(filled[-1]) if filled else ";"
    lines = [Line(number, text, split(text, delimiter)) for number, text in head.items()]
    rows = [line for line in lines if line.cells]
    data = rows[
        next((k for k, row in enumerate(rows) if _is_data(row.cells, rows[-1].cells)), len(rows)) :
    ]
    if not data:
        raise InputError(f"{path} has no rows of numbers")
    above = [line for line in lines if line.number < data[0].number]
    names, maybe_prose = _header(above, data, delimiter, path)
    if (
        (not names or maybe_prose)
        and not any(map(time_name, names))
        and _is_default_header(data, path, shape_is_checked)
    ):
        return Layout(
            delimiter, data[0].number + 1, len(data[0].cells), data[0].cells, maybe_prose=False
        )
    if (
        not maybe_prose and names
    ):  # a row of missing values may stand between the header and the first numbers
        gaps = (line.number for line in above if line.number > rows[rows.index(data[0]) - 1].number)
        first = next((number for number in gaps if not COMMENT.match(head[number])), data[0].number)
        return Layout(delimiter, first, len(names), names, maybe_prose)
    return Layout(delimiter, data[0].number, len(data[0].cells), names, maybe_prose)


def _is_data(cells: list[str], last: list[str]) -> bool:
    """Mostly values, and the first cell is no word; unless the rows have words as labels."""
    values = list(filter(is_value, cells))
    if any(map(time_name, cells)) or (
        not cells[0] and (counts_up(values, 0) or counts_up(values, 1))
    ):
        return False
    if is_word(last[0]) and len(last) > 1:
        return len(cells) == len(last) and all(map(is_value, cells[1:]))
    return not is_word(cells[0]) and len(values) >= sum(map(is_word, cells))


def _header(
    above: list[Line], data: list[Line], delimiter: str, path: Path
) -> tuple[list[str], bool]:
    """The columns' names, and whether they may be no more than a comment's or a title's words."""
    plain, found = (
        [line for line in above if line.cells],
        _rows_of_names(above, data, delimiter, path),
    )

    def standing(candidate: tuple[list[str], bool]) -> tuple[bool, ...]:
        times = [time_name(name) for name in candidate[0]]
        return any(each and each.ms for each in times), not candidate[1], bool(times[0])

    names, maybe_prose = max(
        reversed(found), key=standing, default=([], False)
    )  # of equals, the lowest line
    if plain:
        _refuse_doubtful(
            plain[-1],
            data[0],
            delimiter,
            path,
            explained=bool(names and any(standing((names, maybe_prose)))),
        )
    if plain and not names:
        _refuse_split_decimals(plain[-1], data, path)
    return names, maybe_prose


def _rows_of_names(
    above: list[Line], data: list[Line], delimiter: str, path: Path
) -> list[tuple[list[str], bool]]:
    """Each line that has a name for every column, and whether it may be prose. Units join the line above them."""
    width, found = len(data[0].cells), list[tuple[list[str], bool]]()
    for line in above:
        names, maybe_prose, last = line.cells, False, found[-1][0] if found else []
        if last and not last[0] and len(names) == 1:
            last[0] = names[0]  # pandas puts an index's name below several rows of header
            continue
        if (
            len(names) == width - 1 > 0
            and _has_row_labels(data, delimiter)
            and not any(each.cells for each in above if each.number > line.number)
        ):
            names = ["", *names]  # R writes no name above its row names
        elif len(names) != width:
            names, maybe_prose = (
                names_in(line.text if line.cells else COMMENT.sub("", line.text, count=1), width)
                or [],
                True,
            )
        if any(
            time_name(name) and below.strip("()[]") in MS_PER
            for name, below in zip(last, names, strict=False)
        ):
            last[:] = [
                _with_unit(name, below, path) for name, below in zip(last, names, strict=True)
            ]
        elif names and (not (maybe_prose and line.cells) or any(map(time_name, names))):
            found.append((names, maybe_prose))
    return found


def _refuse_doubtful(
    line: Line, first: Line, delimiter: str, path: Path, *, explained: bool
) -> None:
    """The line above the numbers is passed over only if it is neither a damaged row nor a header that does not fit."""
    cells, width = line.cells, len(first.cells)
    values, has_time = [cell for cell in cells if is_value(cell)], any(map(time_name, cells))
    if (
        len(cells) == width
        and values
        and not (has_time or counts_up(values, 0) or counts_up(values, 1))
    ):
        word = next(filter(is_word, cells), cells[0])
        raise InputError(
            f"{path}, line {line.number}: {word[:40]!r} among numbers; is this a header, or data?"
        )
    like_names = time_name(cells[0]) or (
        delimiter != " " and min(len(cells), width) > 1 and not values
    )
    if len(cells) != width and like_names and not explained:
        raise InputError(
            f"{path}, line {first.number}: {width} values under a header of {len(cells)} names"
        )


def _refuse_split_decimals(above: Line, data: list[Line], path: Path) -> None:
    """Under one word, rows such as 0,25 may be two columns under a title, or one under its header."""
    rows = [line.text.strip() for line in data]
    if re.fullmatch(r'"?\w+"?', above.text.strip()) and all(
        re.fullmatch(r"[-+]?[0-9]+,[0-9]+", row) for row in rows
    ):
        raise InputError(
            f"{path}, line {data[0].number}: the comma in {rows[0]!r} may be a decimal mark or separate two columns; "
            "save numbers with a decimal point, or name each column"
        )


def _has_row_labels(data: list[Line], delimiter: str) -> bool:
    labels = [line.cells[0] for line in data]
    if all(map(is_word, labels)) or all(
        line.text.count('"') == 2 and line.text[0] == '"' for line in data
    ):
        return True
    commas_may_be_decimal = delimiter == "," and not any("." in line.text for line in data)
    return (
        len(data) > 1
        and (counts_up(labels, 0) or counts_up(labels, 1))
        and not commas_may_be_decimal
    )


def _with_unit(name: str, below: str, path: Path) -> str:
    """A time column's name, with the unit that a row below the header gives it."""
    own, given = time_name(name), time_name(f"time {below}")
    if not (own and given and given.ms):
        return name
    if own.ms not in (None, given.ms):
        raise InputError(
            f"{path}: the time column is named {name!r}, but its unit is given as {below!r}"
        )
    return f"time ({below})"


def _is_default_header(data: list[Line], path: Path, shape_is_checked: bool) -> bool:
    """pandas names columns 0, 1, 2... It writes every float with a point, which tells its header from some data."""
    first, rest = data[0], data[1:]
    if not rest or not counts_up(first.cells, 0):
        return False
    if ('"' in first.text and '"' not in rest[0].text) or rest[0].cells[0].lower() in (
        "true",
        "false",
    ):
        return True
    columns = zip(*(line.cells for line in rest), strict=False)
    kinds = [{bool(re.fullmatch(r"[-+]?[0-9]+", cell)) for cell in column} for column in columns]
    is_narrow, doubt = (
        len(first.cells) <= 2,
        f"{path}, line {first.number}: {first.text.strip()[:20]}",
    )
    if {True, False} in kinds or (is_narrow and shape_is_checked):
        return False
    if is_narrow and {False} not in kinds:
        notice(
            f"{doubt} is read as data. If it is a header, name the columns or save with header=False."
        )
        return False
    raise InputError(f"{doubt} may be a header or data; name the columns, or write 0.0")
