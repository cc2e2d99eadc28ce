"""Writes a file whole or not at all."""

from __future__ import annotations

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from adiabat.errors import InputError


def write_atomically(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Write bytes or UTF-8 text, making folders as needed. A failure leaves the old file whole."""
    content = data.encode("utf-8", "replace") if isinstance(data, str) else data
    try:
        given = Path(path)
        if given.exists() and not given.is_file():
            # A pipe or a device must not be replaced; a folder fails here.
            given.write_bytes(content)
        else:
            _replace(Path(os.path.realpath(given)), content)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        locked = isinstance(error, PermissionError)
        raise InputError(
            f"cannot write the file: {reason}.",
            "Close it in other programs, or choose another place." if locked else "",
            file=os.fspath(path),
        ) from None


def _replace(target: Path, content: bytes) -> None:
    if not target.parent.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
