"""Splits delimited text into cells, and reads their numbers under either decimal mark."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from hmip_lab.errors import InputError
from hmip_lab.files.numbers import parse_number
from hmip_lab.files.text import place

_BLANK = re.compile(r'[\s,;|"]*$|```')  # a Markdown fence comes along with a pasted table
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SWAP_MARKS = str.maketrans(",.", ".,")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


def split_rows(text: str, path: Path, width: int) -> tuple[list[Row], str]:
    """The rows that are not blank, and their separator. `width` cells are expected in each."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _BLANK.match(line)]
    if declared := lines and re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0][1], re.IGNORECASE):
        separator = declared[1]
        del lines[0]
    else:
        # Titles come first, so the last lines are the surest guide; one may be a footer.
        last = [line for _, line in reversed(lines) if not line.startswith("# ")][:3]
        sample = max(last, key=lambda s: min(len(s.split(_separator(s))), width), default="")
        separator = _separator(sample)
    rows = []
    for number, line in lines:
        try:
            cells = _split(line.removeprefix("# "), separator)
        except csv.Error:
            raise InputError(f"{place(path, number)}: a quote is not closed.") from None
        rows.append(Row(number, cells, line.startswith("# ")))
    return rows, separator


def with_decimal_point(cell: str) -> float | None:
    """Read 1234.5 or 1,234.5."""
    if "," in cell and _GROUPED.fullmatch(cell):
        cell = cell.replace(",", "")
    return parse_number(cell)


def with_decimal_comma(cell: str) -> float | None:
    """Read 1234,5 or 1.234,5."""
    return with_decimal_point(cell.translate(_SWAP_MARKS))


def is_number(cell: str) -> bool:
    return with_decimal_point(cell) is not None or with_decimal_comma(cell) is not None


def _separator(line: str) -> str:
    line = re.sub(r'"[^"]*"', "0", line).strip()
    line = re.sub(r"\s*([,;|])\s*", r"\1", line)
    for separator in ";\t|":
        if separator in line:
            return separator
    words = line.split()
    has_decimal_commas = len(words) > 1 and all(map(is_number, words))
    return "," if "," in line and not has_decimal_commas else " "


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.replace("\t", " ").strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip(" \t'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
