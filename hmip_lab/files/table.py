"""Tables of θ: a row for each instance, as delimited text or `.npy`."""

import csv
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from tokenize import TokenError

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.errors import InputError
from hmip_lab.files.atomic import write_text
from hmip_lab.files.cells import Row, split_rows, with_decimal_comma, with_decimal_point
from hmip_lab.files.header import locate
from hmip_lab.files.text import decode, place, quoted, read_bytes


def read_table(path: Path, columns: Sequence[str]) -> Floats:
    """A finite array of shape (instances, len(columns)), its columns in the order asked for."""
    content = read_bytes(path)
    if content.startswith(b"\x93NUMPY"):
        return _read_array(content, columns, path)
    rows, separator = split_rows(decode(content, path), path, len(columns))
    data, positions = locate(rows, columns, path)

    def parse(number: Callable[[str], float | None]) -> Floats:
        """NaN marks a cell that is no number."""
        return np.array(
            [np.array([number(row.cells[i]) for i in positions], float) for row in data]
        )

    def refuse(broken: np.ndarray, fault: str) -> InputError:
        row, column = np.argwhere(broken)[0]
        return _cell_error(data[row], positions[column], columns[column], path, fault)

    values = parse(with_decimal_point)
    if separator == ";" or any("," in "".join(row.cells) for row in data):
        other = parse(with_decimal_comma)
        if np.isnan(other).sum() < np.isnan(values).sum():
            values = other
        elif not np.isnan(other).any() and (other != values).any():
            raise refuse(
                other != values,
                "may have a decimal mark or a thousands separator. "
                "Save the table with commas between cells and without thousands separators",
            )
    if np.isnan(values).any():
        raise refuse(
            np.isnan(values),
            "is not a finite number. Write one such as 1234.5, with one decimal mark throughout",
        )
    return values


def write_table(path: Path, columns: Sequence[str], rows: Floats) -> None:
    """Write CSV with a header. Every float reads back exactly."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(np.asarray(row, float).tolist() for row in rows)
    write_text(path, text.getvalue())


def _cell_error(row: Row, position: int, name: str, path: Path, fault: str) -> InputError:
    cell = row.cells[position]
    what = f"{quoted(cell)} {fault}" if cell else "the cell is empty. Fill it in"
    return InputError(f"{place(path, row.line)}, column {position + 1} ({name}): {what}.")


def _read_array(content: bytes, columns: Sequence[str], path: Path) -> Floats:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError, TokenError) as error:
        raise InputError(f"{path} is damaged, or is not an array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{path} holds {array.dtype} values. Save an array of real numbers.")
    if array.ndim not in (1, 2) or array.shape[-1] != len(columns) or not array.size:
        raise InputError(
            f"{path} has shape {array.shape}. "
            f"Save one of shape (instances, {len(columns)}), a row for each instance."
        )
    values = np.array(array, float, order="C", ndmin=2)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"{path}, entry [{row}, {column}] ({columns[column]}): "
            f"{values[row, column]} is not a finite number."
        )
    return values
