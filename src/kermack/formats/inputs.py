"""The record of which files were read, so that no output takes the place of one unnoticed.

Every reader calls `note_read`, and `files.replacing` asks before it writes. A command, which runs under `guarded`,
refuses. A Python program goes on, and the old file is kept under another name.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
from collections.abc import Hashable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from kermack.model.errors import KermackError, Place


@dataclass
class _Ledger:
    refuses: bool = False
    read: dict[Hashable, Path] = field(default_factory=dict)  # by each of a file's `_identities`
    planned: dict[Hashable, Path] = field(default_factory=dict)  # the outputs to come, likewise
    made: set[Hashable] = field(default_factory=set)  # the `_stamp` of each output


_PROGRAM = _Ledger()
_LEDGER = ContextVar("ledger", default=_PROGRAM)


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Within the block, an output that is one of its inputs is an error."""
    token = _LEDGER.set(_Ledger(refuses=True))
    try:
        yield
    finally:
        _LEDGER.reset(token)


def real_path(path: Path) -> Path:
    """Where a write to `path` lands. Unlike the system, it takes `missing/../file` for `file`."""
    return Path(os.path.realpath(path))


def _stamp(path: Path) -> Hashable:
    """Equal for all names of one file. Size and time tell files apart where inode numbers are reused or absent."""
    status = real_path(path).stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def _identities(path: Path) -> list[Hashable]:
    """The stamp sees through hard links and case, and the full path through an edit since. A new file has neither."""
    try:
        return [_stamp(path), real_path(path)]
    except (OSError, ValueError):
        return []


def _among(files: dict[Hashable, Path], path: Path) -> Path | None:
    return next((files[key] for key in _identities(path) if key in files), None)


def _refusal(output: Path, source: Path) -> KermackError:
    cause = f"Writing it would overwrite the input '{source}'."
    return KermackError(cause, Place(str(output)), "Choose another name.")


def note_read(path: Path) -> None:
    ledger = _LEDGER.get()
    if output := _among(ledger.planned, path):
        raise _refusal(output, path)
    ledger.read |= dict.fromkeys(_identities(path), path)


def note_planned(path: Path) -> None:
    """Announce an output, so that a command stops as soon as it has read that file, and not after its work."""
    if (ledger := _LEDGER.get()).refuses:
        if source := _among(ledger.read, path):
            raise _refusal(path, source)
        ledger.planned |= dict.fromkeys(_identities(path), path)


def note_made(path: Path) -> None:
    _LEDGER.get().made.add(_stamp(path))


def is_input(path: Path) -> bool:
    """Whether the file was read, and is more than an earlier output of the same program."""
    ledger = _LEDGER.get()
    return _among(ledger.read, path) is not None and _stamp(path) not in ledger.made


def backed_up(path: Path) -> Path:
    """A copy of the file as NAME.bak, or NAME.bak2 and so on if that is taken."""
    names = (path.with_name(f"{path.name}.bak{k if k > 1 else ''}") for k in itertools.count(1))
    return Path(shutil.copy2(path, next(name for name in names if not os.path.lexists(name))))
