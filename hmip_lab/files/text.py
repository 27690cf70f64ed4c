"""The one place that opens, unpacks and decodes input."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from hmip_lab.errors import InputError

MAX_BYTES = 2**30  # of a file, and of what it unpacks to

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
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")


def read_text(path: Path) -> str:
    """The file's text, with `\\n` line ends and plain spaces."""
    return decode(read_bytes(path), path)


def read_lines(path: Path) -> list[str]:
    """Lines as an editor numbers them; `str.splitlines` also breaks at form feeds and the like."""
    return read_text(path).split("\n")[:-1]


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            content = _read_capped(file, path)
        if content.startswith(b"\x1f\x8b"):
            return _read_capped(gzip.GzipFile(fileobj=io.BytesIO(content)), path)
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
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is binary, or damaged {encoding.upper()} text.") from None
        # A legacy code page. The wrong one changes no number and keeps names distinct.
        text = content.decode("latin-1")
    text = text.rstrip("\x1a\0\r\n")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text) if "\n" in text else text.replace("\r", "\n")
    if not text.isascii():
        text = _INVISIBLE.sub("", _ODD_SPACE.sub(" ", text))
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{place(path, line)}: binary data where text was expected.")
    if not text or text.isspace():
        raise InputError(f"{path} is empty.")
    return text + "\n"


def place(path: Path, line: int) -> str:
    return f"{path}, line {line}"


def quoted(token: str) -> str:
    """A piece of a file, short enough for a message."""
    return repr(token if len(token) <= 40 else token[:40] + "…")


def _read_capped(file: io.BufferedIOBase, path: Path) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(2**20):
        size += len(chunk)
        if size > MAX_BYTES:
            raise InputError(f"{path} holds more than the limit of {MAX_BYTES:,} bytes.")
        chunks.append(chunk)
    return b"".join(chunks)


def _wide_encoding(content: bytes) -> str | None:
    for start, encoding in (_BYTE_ORDER_MARKS | _UNMARKED).items():
        if re.match(start, content):
            return encoding
    return None
