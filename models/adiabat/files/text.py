"""Reads a file's bytes and decodes them. Nothing else in adiabat decodes."""

from __future__ import annotations

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from adiabat.errors import InputError, suggest

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western Windows first: it wins unless another page makes more sense of the signs in units.
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp932", "gbk", "cp949")
_UNIT_SIGNS = re.compile(
    r"(?<![^\W\d])(?:°[CFKR]|℃|[µμ](?:mol|Pa|[mgLlMs])|[cdkN]?m[²³])(?![^\W\d])"
    r"|(?:mol|kg|\b[gLJK]|Pa)·(?:mol|kg|min|[Ksh]\b)"
)
_ENCODED_TWICE = re.compile("Â(?=[°µ²³·\u00a0])")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_SAVE_AS_UTF8 = "Save it as plain text in UTF-8."


def read_text(path: str | os.PathLike[str], limit: int) -> str:
    """The text of a file of at most `limit` bytes, with `\\n` for every kind of line end."""
    return decode(read_bytes(path, limit), os.fspath(path))


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    file = os.fspath(path)
    try:
        if stat.S_ISDIR(os.stat(file).st_mode):
            raise InputError("this is a folder, not a file.", file=file)
        with open(file, "rb") as stream:
            data = stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError("no such file.", _similar_file(Path(file)), file=file) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {reason}.", file=file) from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit:,} bytes.", file=file)
    return data


def decode(data: bytes, file: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a legacy code page. `file` is named in errors."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            cause = f"the file starts as {encoding.upper()}, but is damaged or is not text."
            raise InputError(cause, _SAVE_AS_UTF8, file=file) from None
        text = _decode_legacy(data.removeprefix(codecs.BOM_UTF8))
    # DOS ends a file with Ctrl-Z, and some instruments pad it with zeros.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if _CONTROL.search(text):
        raise InputError("this is not a text file.", _SAVE_AS_UTF8, file=file)
    if not text.strip():
        raise InputError("the file is empty.", file=file)
    text = unicodedata.normalize("NFC", _ENCODED_TWICE.sub("", text))
    return re.sub("\r\r?\n|\r", "\n", text)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, mostly ASCII text in UTF-16 has a zero in every second byte.
    start = data[:2000].rstrip(b"\x00")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(data: bytes) -> str:
    start = data[:100_000]
    as_utf8 = start.decode("utf-8", "replace")
    stray = as_utf8.count("\ufffd")
    if len(re.findall("[\u00a0-\u017f\u03bc]", as_utf8)) >= stray > 0:
        # UTF-8 with a few bytes pasted in from a Western code page.
        return re.sub(
            "[\udc80-\udcff]",
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"),
            data.decode("utf-8", "surrogateescape"),
        )
    # Western words have an accent or two; in a Cyrillic word every letter is a high byte.
    cyrillic = re.search(rb"(?<![\x80-\xbfA-Za-z])[\xc0-\xff][\xe0-\xff]{3}", start)
    pages = ("cp1251", *_CODE_PAGES) if cyrillic else _CODE_PAGES
    page = max(pages, key=lambda page: len(_UNIT_SIGNS.findall(start.decode(page, "replace"))))
    return data.decode(page, "replace")


def _similar_file(path: Path) -> str:
    try:
        hint = suggest(path.name, os.listdir(path.parent)[:2000])
    except OSError:
        return f"The folder '{path.parent}' cannot be found."
    return hint if hint.startswith("Did") else ""
