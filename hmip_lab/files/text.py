"""The one place that opens, unpacks and decodes input."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from hmip_lab.errors import InputError
from hmip_lab.files.limits import LIMITS, require_within

_PIECE = 2**20  # bytes or characters handled at once

_BYTE_ORDER_MARKS = {  # UTF-32's begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED = {  # told by the zero bytes of the first characters
    rb"[^\0]\0\0\0": "utf-32-le",
    rb"\0\0\0[^\0]": "utf-32-be",
    rb"[^\0]\0[^\0]\0": "utf-16-le",
    rb"\0[^\0]\0[^\0]": "utf-16-be",
}
_NOT_TEXT = {
    rb"PK\x03\x04": "a spreadsheet or zip archive (.xlsx, .ods, .npz). Save it as CSV or unpack it",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "packed with bzip2, xz or zstd. Unpack it, or use gzip",
}
_CONTROLS = [chr(code) for code in (*range(9), *range(14, 32))]
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")


def read_text(path: Path) -> str:
    """The file's text, with `\\n` line ends and plain spaces."""
    return decode(read_bytes(path), path)


def read_lines(path: Path) -> Iterator[str]:
    return lines_of(read_text(path))


def lines_of(text: str) -> Iterator[str]:
    """Lines as an editor numbers them; `str.splitlines` also breaks at form feeds and the like."""
    return chain.from_iterable(piece.split("\n") for piece in _pieces(text))


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            require_within(path.stat().st_size, "bytes", path)
            content = _read_capped(file, path)
        if content.startswith(b"\x1f\x8b"):
            return _read_capped(gzip.GzipFile(fileobj=io.BytesIO(content)), f"{path}, unpacked,")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder, not a file.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged or cut-off gzip file: {error}.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return content


def decode(content: bytes, path: Path) -> str:
    for magic, kind in _NOT_TEXT.items():
        if re.match(magic, content):
            raise InputError(f"{path} is not text but {kind}.")
    encoding, content = _wide_encoding(content), content.removeprefix(codecs.BOM_UTF8)
    if not content.isascii():
        require_within(len(content), "bytes of text that is not ASCII", path)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is binary, or damaged {encoding.upper()} text.") from None
        # A legacy code page. The wrong one changes no number and keeps names distinct.
        text = content.decode("latin-1")
    del content  # a large file is then held twice at most
    text = text.rstrip("\x1a\0\r\n")
    if "\r" in text:
        for end in ("\r\r\n", "\r\n", "\r"):
            text = text.replace(end, "\n")
    text += "\n"
    _require_plain_lines(text, path)
    if not text.isascii():
        text = "".join(_INVISIBLE.sub("", _ODD_SPACE.sub(" ", p)) + "\n" for p in _pieces(text))
    if text.isspace():
        raise InputError(f"{path} is empty.")
    return text


def place(path: Path, line: int) -> str:
    return f"{path}, line {line}"


def quoted(token: str) -> str:
    """A piece of a file, short enough for a message."""
    return repr(token if len(token) <= 40 else token[:40] + "…")


def _read_capped(file: io.BufferedIOBase, where: object) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_PIECE):
        require_within(content.tell() + len(chunk), "bytes", where)
        content.write(chunk)
    return content.getvalue()


def _require_plain_lines(text: str, path: Path) -> None:
    def line_at(index: int) -> str:
        return place(path, text.count("\n", 0, index) + 1)

    # One search for each is many times faster than a regular expression for all.
    if found := [index for index in map(text.find, _CONTROLS) if index >= 0]:
        raise InputError(f"{line_at(min(found))}: binary data where text was expected.")
    if len(text) > LIMITS["lines"]:
        require_within(text.count("\n"), "lines", path)
    start, longest = 0, LIMITS["characters in a line"]
    while len(text) - start > longest:
        if (end := text.rfind("\n", start, start + longest + 1)) < 0:
            require_within(longest + 1, "characters in a line", f"{line_at(start)},")
        start = end + 1


def _pieces(text: str) -> Iterator[str]:
    """Runs of whole lines, without the last line's end."""
    start = 0
    while start < len(text):
        end = text.find("\n", min(start + _PIECE, len(text) - 1))
        yield text[start:end]
        start = end + 1


def _wide_encoding(content: bytes) -> str | None:
    for start, encoding in (_BYTE_ORDER_MARKS | _UNMARKED).items():
        if re.match(start, content):
            return encoding
    return None
