"""Writes a figure as PNG, SVG or PDF."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from adiabat.errors import InputError
from adiabat.files.atomic import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def picture_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in ("png", "svg", "pdf"):
        raise InputError("a chart's name must end in .png, .svg or .pdf.", file=os.fspath(path))
    return suffix


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    content = io.BytesIO()
    figure.savefig(content, format=picture_format(path))
    write_atomically(path, content.getvalue())
