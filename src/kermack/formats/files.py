"""Reading text in whatever encoding it was saved, and writing files so that a failure loses nothing."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import secrets
import stat
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

from kermack.formats import inputs
from kermack.model.errors import KermackError, Place

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SURROGATE = re.compile("[\ud800-\udfff]")


@contextlib.contextmanager
def _failing(path: Path, done: str, errors: tuple[type[Exception], ...] = (OSError, ValueError)) -> Iterator[None]:
    """Turns the system's refusal into ours. A name that no file can have, as with a NUL in it, gives a ValueError."""
    try:
        yield
    except errors as error:
        cause = getattr(error, "strerror", None) or error
        raise KermackError(f"It cannot be {done}: {cause}.", Place(str(path))) from None


def read_bytes(path: Path, limit: int) -> bytes:
    with _failing(path, "read"), path.open("rb") as file:
        inputs.note_read(path)
        data = file.read(limit + 1)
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
    text = unicodedata.normalize("NFC", well_formed(text).removeprefix("\ufeff"))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def well_formed(text: str) -> str:
    """`text` with U+FFFD for each lone surrogate, which cannot be encoded. A file's name or JSON may hold one."""
    return _SURROGATE.sub("\ufffd", text)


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


def check_writable(path: Path) -> os.stat_result | None:
    """Refuse a path that cannot or must not be written. Returns the status of the file that is there, if one is."""
    place = Place(str(path))
    with _failing(path, "written"):
        target = inputs.real_path(path)
        try:
            status = target.stat()
        except (FileNotFoundError, NotADirectoryError):
            status = None
        if not (folder := target.parent).is_dir():
            shown = folder if path.is_symlink() else path.parent
            raise KermackError(f"It cannot be written: the folder '{shown}' does not exist.", place)
    if status and not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise KermackError(f"It is {kind}.", place, "Give the name of a file.")
    # Renaming needs no right to the file itself, and root has every right, so the mode is read too.
    if status and not (status.st_mode & 0o222 and os.access(target, os.W_OK)):
        raise KermackError("The file is read-only.", place, "Choose another name, or make it writable.")
    if not os.access(folder, os.W_OK):
        raise KermackError("It cannot be written: its folder is read-only.", place)
    return status


def reserve(path: Path) -> None:
    """Refuse now what `replacing` would refuse later."""
    check_writable(path)
    inputs.note_planned(path)


@contextlib.contextmanager
def replacing(path: Path, *, is_update: bool = False) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` only if the block succeeds.

    A file that was read is protected as `inputs` describes, unless this `is_update` that keeps what it holds.
    """
    old, target = check_writable(path), inputs.real_path(path)
    if not is_update:
        inputs.note_planned(path)
    scratch = target.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        with _failing(path, "written", (OSError,)):
            scratch.touch(0o600 if old else 0o666, exist_ok=False)
            yield scratch
            if old:
                _inherit(scratch, old)
            backup = inputs.backed_up(target) if inputs.is_input(target) and not is_update else None
            scratch.replace(target)
            if not is_update:
                inputs.note_made(target)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
    if backup:
        warnings.warn(f"{path} was an input, and has been replaced. What it held is kept in {backup}.", stacklevel=1)


def _inherit(path: Path, old: os.stat_result) -> None:
    """Give a file the group, owner and mode of the one that it replaces, as far as the system allows."""
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)
    with contextlib.suppress(OSError):  # FAT has no modes
        path.chmod(stat.S_IMODE(old.st_mode))


def write_file(path: Path, content: str | bytes, *, is_update: bool = False) -> None:
    with replacing(path, is_update=is_update) as scratch:
        scratch.write_bytes(well_formed(content).encode() if isinstance(content, str) else content)
