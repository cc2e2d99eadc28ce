"""Carries a fit into the design that uses it."""

from __future__ import annotations

from adiabat.studies.fit import FitResult
from adiabat.studies.result import Result
from adiabat.studies.tables import reacting_points


def attach_fit(result: Result, fit: FitResult) -> None:
    result.fit = fit
    result.added |= fit.values
    result.notes += [*fit.warnings, *fit.outside(reacting_points(result))]
