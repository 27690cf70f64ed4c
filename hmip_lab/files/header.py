"""Finds a table's data: below which titles and header it lies, and in which columns."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hmip_lab.errors import InputError
from hmip_lab.files.cells import Row, is_number
from hmip_lab.files.numbers import is_number_like
from hmip_lab.files.text import place, quoted

_LABEL_NAME = re.compile(
    r"|#|unnamed: \d+|(.*[ _])?(id|name|index|idx|instance|row|no|label|scenario|sample|date|time)",
    re.IGNORECASE,
)
_STEM = re.compile(r"^[^\W\d]+[ \[]?|\]$")  # what surrounds the number in x1, Column 1 or t[1]


def locate(rows: list[Row], columns: Sequence[str], path: Path) -> tuple[list[Row], list[int]]:
    """The data rows, and the position in them of each expected column."""
    start = next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
    keys = set(map(_key, columns))
    header, most = None, 0
    for index, row in enumerate(rows[:100]):
        if index >= start and sum(map(is_number, row.cells)) >= len(columns):
            break  # a title may hold numbers, but not a whole instance
        matches = sum(_key(cell) in keys for cell in row.cells)
        if matches > most and (not row.is_comment or 2 * matches > len(row.cells)):
            header, most, start = row, matches, index + 1
    data = [row for row in rows[start:] if not row.is_comment]
    if not data:
        raise InputError(f"{path} has no rows of numbers. {_expected(columns)}")
    if header is not None:
        return data, _by_name(header, data, columns, path)
    if _is_numbered_header(data, columns, path):
        header, data = data[0], data[1:]
    elif start and len(rows[start - 1].cells) >= len(columns):
        header = None if rows[start - 1].is_comment else rows[start - 1]
    return data, _by_position(header, data, columns, path)


def _by_name(header: Row, data: list[Row], columns: Sequence[str], path: Path) -> list[int]:
    names, where = header.cells, place(path, header.line)
    is_short = all(len(row.cells) == len(names) + 1 for row in data)
    if is_short and len(names) > 1 and _is_label(data, 0):
        names = ["", *names]  # R gives its row names no heading
    if not set(columns) <= set(names) and len(set(map(_key, columns))) == len(columns):
        spelling = {_key(column): column for column in columns}
        names = [spelling.get(_key(name), name) for name in names]
    counts, wanted = Counter(names), set(columns)
    for column in columns:
        if counts[column] != 1:
            fault = "repeats" if counts[column] else "lacks"
            raise InputError(f"{where}: the header {fault} {column}. {_expected(columns)}")
    for index, name in enumerate(names):
        is_label = _LABEL_NAME.fullmatch(name) if name or not index else False
        if name not in wanted and not is_label and not _is_label(data, index):
            raise InputError(
                f"{where}, column {index + 1}: {quoted(name)} is not a column of this table. "
                f"Remove it, or call it id. {_expected(columns)}"
            )
    position = {name: index for index, name in enumerate(names)}
    positions = [position[column] for column in columns]
    _require_width(data, max(positions) + 1, len(names), path, columns)
    return positions


def _by_position(
    header: Row | None, data: list[Row], columns: Sequence[str], path: Path
) -> list[int]:
    names = header.cells if header else []
    labels = 0
    while len(data[0].cells) - labels > len(columns) and (
        (labels < len(names) and _LABEL_NAME.fullmatch(names[labels]))
        or (len(columns) > 1 and _is_label(data, labels))
    ):
        labels += 1
    _require_width(data, labels + len(columns), labels + len(columns), path, columns)
    if header and not _counts([_STEM.sub("", name) for name in names[-len(columns) :]]):
        raise InputError(
            f"{place(path, header.line)}: the header does not say which column is which. "
            f"Rename its columns, or delete the line if they are in order. {_expected(columns)}"
        )
    return list(range(labels, labels + len(columns)))


def _is_numbered_header(data: list[Row], columns: Sequence[str], path: Path) -> bool:
    """Whether the first row is 0, 1, 2, …, the header that pandas writes for an array."""
    first, width = data[0].cells, len(columns)
    numbers, labels = first[-width:], first[:-width]
    if len(numbers) < width or not _counts(numbers) or (numbers[0] == "1" and width < 10):
        return False
    if not all(map(_LABEL_NAME.fullmatch, labels)):
        return False
    has_fractions = any(not cell.lstrip("-").isdigit() for row in data[1:] for cell in row.cells)
    if len(data) > 1 and (labels or (width >= 4 and has_fractions)):
        return True
    raise InputError(
        f"{place(path, data[0].line)}: this row counts up from {numbers[0]}, so it may be a header "
        f"or an instance. Give the table a header of names. {_expected(columns)}"
    )


def _require_width(
    data: list[Row], least: int, most: int, path: Path, columns: Sequence[str]
) -> None:
    for row in data:
        if not least <= len(row.cells) <= most:
            raise InputError(
                f"{place(path, row.line)}: the row ends after column {len(row.cells)}, "
                f"not {most}. {_expected(columns)}"
            )


def _is_data(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return not row.is_comment and 2 * sum(map(is_number_like, filled)) >= len(filled)


def _is_label(data: list[Row], index: int) -> bool:
    """Whether a column holds text or row numbers."""
    cells = [row.cells[index] for row in data if index < len(row.cells)]
    return not any(map(is_number, cells)) or (len(cells) > 1 and _counts(cells))


def _counts(cells: list[str]) -> bool:
    return any(all(cell == str(n) for n, cell in enumerate(cells, first)) for first in (0, 1))


def _key(name: str) -> tuple[str, ...]:
    """A name without its case and punctuation, so that `Theta 3` matches `theta_3`."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", name.casefold().replace("θ", "theta"))) or (name,)


def _expected(columns: Sequence[str]) -> str:
    listed = ", ".join(columns) if len(columns) <= 3 else f"{columns[0]} … {columns[-1]}"
    return f"Each row is one instance, with {len(columns)} numbers: {listed}."
