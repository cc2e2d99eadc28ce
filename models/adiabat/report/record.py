"""An answer as plain data: what `--json` prints and result.json holds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from adiabat.studies.result import Result

if TYPE_CHECKING:
    from adiabat.studies.fit import FitResult

FORMAT = 1


def as_record(answer: Result | FitResult) -> dict[str, Any]:
    record: dict[str, Any] = {"format": FORMAT, "status": "solved", "message": ""}
    if not isinstance(answer, Result):
        values = {path: {"value": v, "unit": unit} for path, (v, unit) in answer.values.items()}
        return record | {
            "objective": None,
            "values": values,
            "check": None,
            "warnings": answer.warnings,
        }
    record |= {
        "objective": answer.objective,
        "values": {path: {"value": answer[path], "unit": answer.unit(path)} for path in answer},
        "check": vars(answer.check),
        "warnings": answer.warnings,
        "active_limits": answer.active_limits,
    }
    return record | ({"counts": answer.count_table.rows} if answer.count_table else {})
