"""The one place where users' files are decoded."""

import codecs
import re
from pathlib import Path

from theory_atlas.errors import InputError

# The UTF-32 marks come first because the little-endian one begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | Path, *, max_bytes: int, legacy: bool = False) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, without a byte-order mark and with `\\n` line ends.

    `legacy` reads other bytes as Windows-1252. It suits files whose meaning is all in ASCII.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes:,} bytes")
    return clean_text(_decode(data, str(path), legacy))


def clean_text(text: str) -> str:
    """Drop byte-order marks and a DOS end-of-file mark, and make every line end `\\n`."""
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").removesuffix("\x1a"))


def _decode(data: bytes, origin: str, legacy: bool) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if legacy and encoding == "utf-8" and b"\0" not in data:
            return data.decode("cp1252", errors="replace")
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(
            f"{origin}, line {line}: byte 0x{data[error.start]:02x} is not valid {encoding.upper()}, "
            "and a legacy code page cannot be told from the file; save it as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{origin}: this is a binary file, not text")
    return text


def _unmarked(data: bytes) -> str:
    """Mostly-ASCII UTF-16 shows itself by a zero in every other byte."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
