"""How any answer is shown and saved. These methods are the one place where studies call reports."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from adiabat.files.yaml_document import Document
    from adiabat.studies.fit import FitResult
    from adiabat.studies.result import Result


class Answer:
    """`document` is the case file, if there was one, and `changes` what was set afterward."""

    title: str = ""
    document: Document | None = None
    changes: Sequence[tuple[str, Any]] = ()

    @property
    def _whole(self) -> Result | FitResult:
        return cast("Result | FitResult", self)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        from adiabat.report.record import as_record

        return as_record(self._whole)

    def figures(self) -> dict[str, Figure]:
        """Every plot that applies, by title."""
        from adiabat.report.figures import figures

        return figures(self._whole)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report and its tables, as `--out` does, and return the page's path."""
        from adiabat.report.folder import write_report

        return write_report(self._whole, folder)

    def __str__(self) -> str:
        from adiabat.report.terminal import as_text

        return as_text(self._whole, self.title)

    def _repr_html_(self) -> str:
        from adiabat.report.page import notebook_view

        return notebook_view(self._whole)
