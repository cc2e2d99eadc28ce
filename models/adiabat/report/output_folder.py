"""Replaces a set of files together, in a folder that may hold the user's own files too.

A hidden list says which files the last run wrote, so that no other file is ever taken for one.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import stat
import tempfile
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from adiabat.errors import InputError

_LISTING = ".adiabat-files.json"


def check_folder(folder: str | os.PathLike[str]) -> Path:
    """Refuse a place where no report could be written. Nothing is made."""
    name, hint = os.fspath(folder), "Name a folder that you can write to."
    if not name.strip():
        raise InputError("the report's folder has no name.", hint)
    path = Path(name)
    for place in (path, *path.absolute().parents):
        try:
            mode = place.stat().st_mode
        except (FileNotFoundError, NotADirectoryError):
            continue
        except (OSError, ValueError) as error:
            raise _unwritable(error, name) from None
        if not stat.S_ISDIR(mode):
            what = "this" if place is path else f"'{place.name}'"
            raise InputError(f"{what} is a file, not a folder.", hint, file=name)
        if not os.access(place, os.W_OK | os.X_OK):
            raise InputError("there is no permission to write here.", hint, file=name)
        break
    return path


def replace_files(folder: Path, files: Mapping[str, bytes], reserved: Collection[str]) -> None:
    """Put all of `files` in place, or none. Only at a `reserved` name is a strange file replaced.

    What the last run wrote and this one does not is removed, unless it has been changed since.
    """
    try:
        earlier = _earlier(folder)
        for name, content in files.items():
            _check_free(folder / name, content, name in reserved or name in earlier)
        listing = json.dumps({name: _digest(content) for name, content in files.items()}, indent=1)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".adiabat-", dir=folder) as scratch:
            _swap(folder, {**files, _LISTING: listing.encode()}, Path(scratch))
    except OSError as error:
        raise _unwritable(error, os.fspath(folder)) from None
    for name in earlier.keys() - files.keys():
        with suppress(OSError):
            stale = folder / name
            # Where capitals do not count, an old name may now be a new file's.
            renamed = any(stale.samefile(folder / new) for new in files)
            if not renamed and stale.is_file() and _digest(stale.read_bytes()) == earlier[name]:
                stale.unlink()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _earlier(folder: Path) -> dict[str, str]:
    """The digest of each file of the last run that is still here."""
    try:
        listed = dict(json.loads((folder / _LISTING).read_bytes()))
        return {name: listed[name] for name in os.listdir(folder) if name in listed}
    except (OSError, TypeError, ValueError):
        return {}


def _check_free(target: Path, content: bytes, ours: bool) -> None:
    if not target.exists():
        return
    hint = "Move it, or choose another folder."
    if not target.is_file():
        raise InputError(
            "the report needs this name, but it is not a file.", hint, file=str(target)
        )
    if not ours and target.read_bytes() != content:
        cause = "the report would replace this file, which adiabat did not write."
        raise InputError(cause, hint, file=str(target))


def _swap(folder: Path, files: Mapping[str, bytes], scratch: Path) -> None:
    for name, content in files.items():
        with open(scratch / name, "wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if os.path.lexists(folder / name):
            shutil.copy2(folder / name, scratch / f"{name}.old", follow_symlinks=False)
    started = []
    try:
        for name in files:
            started.append(name)
            os.replace(scratch / name, folder / name)
    except BaseException:
        _undo(folder, started, scratch)
        raise


def _undo(folder: Path, names: Sequence[str], scratch: Path) -> None:
    for name in (name for name in names if not (scratch / name).exists()):
        with suppress(OSError):
            if os.path.lexists(old := scratch / f"{name}.old"):
                os.replace(old, folder / name)
            else:
                (folder / name).unlink()


def _unwritable(error: Exception, folder: str) -> InputError:
    locked = isinstance(error, PermissionError)
    return InputError(
        f"cannot write the report: {getattr(error, 'strerror', None) or error}.",
        "Close its files in other programs, or choose another folder." if locked else "",
        file=folder,
    )
