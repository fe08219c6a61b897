"""Reading text in whatever encoding it was saved, and writing files so that a failure loses nothing."""

from __future__ import annotations

import codecs
import contextlib
import os
import secrets
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from kermack.model.errors import KermackError, Place

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise KermackError(f"It cannot be read: {error.strerror}.", Place(str(path))) from None
    if len(data) > limit:
        raise KermackError(f"The file is larger than the limit of {limit / 1e6:g} MB.", Place(str(path)))
    return data


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), str(path))


def decode(data: bytes, name: str) -> str:
    """Text with plain line ends, from bytes in any common encoding."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeError:
        raise KermackError("The file is not text, or it is cut short.", Place(name), "Save it as UTF-8.") from None
    text = plain_lines(text).rstrip("\x1a\0")
    if "\0" in text:
        raise KermackError("The file is not text.", Place(name), "Save it as plain text.")
    return text


def plain_lines(text: str) -> str:
    return unicodedata.normalize("NFC", text.removeprefix("\ufeff")).replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly-ASCII text has a zero in every other byte.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    with contextlib.suppress(UnicodeDecodeError):
        data.decode("utf-8")
        return "utf-8"
    return _legacy_encoding(data)


def _legacy_encoding(data: bytes) -> str:
    """The encoding of text that is not Unicode: Western, unless runs of non-ASCII bytes show another script."""
    longest = max(map(len, bytes(b if b > 127 else 32 for b in data[:100_000]).split()), default=0)
    if longest > 3:
        from charset_normalizer import from_bytes

        if match := from_bytes(data).best():
            return match.encoding
    return "latin-1" if any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d") else "cp1252"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise KermackError(f"It cannot be written: {error.strerror or error}.", Place(str(path))) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_file(path: Path, content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
