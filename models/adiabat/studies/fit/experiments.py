"""Sorts a sheet's columns into what was set and what was measured, as its reactor implies."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from adiabat.chemistry.equation import Equation
from adiabat.errors import suggest
from adiabat.studies.fit.headers import AMOUNTS, INLETS, SIZES, Header, Vocabulary
from adiabat.studies.fit.sheet import RATES, Array, Series, Sheet, check_signs, deviations

DIFFERENTIAL_CONVERSION = 0.1


@dataclass
class Experiments:
    """The rows of one table. Among `conditions`, the feed or the charge has inlet headers."""

    conditions: Sheet
    measured: dict[Header, Series]
    errors: str
    deviations: dict[Header, Array]
    warnings: list[str] = field(default_factory=list)


def key_reactant(equations: Mapping[str, Equation]) -> str:
    first = next(iter(equations.values()))
    return next((name for name, n in first.net.items() if n < 0), first.species[0])


def arrange(
    sheet: Sheet,
    errors: Any,
    equations: Mapping[str, Equation],
    words: Vocabulary,
    is_read: Callable[[str], bool],
) -> Experiments:
    """`is_read` tells whether any rate law may depend on a species."""
    warnings: list[str] = []
    key = key_reactant(equations)
    if Header("X") in sheet.columns:
        sheet.columns[Header("X", key)] = sheet.columns.pop(Header("X"))
    if sheet.reactor == "differential":
        responses = _sort_differential(sheet, equations, warnings)
        for header, series in sheet.of_kind("p0", "C0", "y0").items():
            if not is_read(header.of):
                series.values = np.nan_to_num(series.values)
    else:
        responses = _sort_integral(sheet, equations, is_read)
    _check_owners(sheet, responses, words)
    sheet = _complete_rows(sheet, responses, warnings)
    if sheet.reactor != "differential":
        sheet = _find_starts(sheet, responses, equations)
    conditions = {h: s for h, s in sheet.columns.items() if _is_condition(h, responses)}
    check_signs(sheet, conditions)
    measured = {header: sheet.columns[header] for header in responses}
    if sheet.reactor == "differential":
        _warn_of_conversion(sheet, measured, equations, warnings)
    kind, spread = deviations(sheet, measured, errors, words)
    if sheet.ignored:
        warnings.append(f"These columns were not used: {', '.join(sheet.ignored)}.")
    named = [f"{sheet.source}: {warning}" for warning in warnings]
    return Experiments(replace(sheet, columns=conditions), measured, kind, spread, named)


def _is_condition(header: Header, responses: list[Header]) -> bool:
    return header not in responses and header.kind not in ("sd", "X")


def _as_inlets(sheet: Sheet) -> None:
    """Take the columns of amounts as the feed's. They win over stated ones."""
    for header in sheet.of_kind(*AMOUNTS):
        for kind in ("p0", "C0", "y0") if header.kind != "F" else ():
            sheet.columns.pop(Header(kind, header.of), None)
        sheet.columns[Header(f"{header.kind}0", header.of)] = sheet.columns.pop(header)


def _nothing_measured(sheet: Sheet, cause: str, hint: str) -> Exception:
    unread = f" These mean nothing to a fit: {', '.join(sheet.ignored)}; map them under 'columns'."
    return sheet.fault(cause, hint + (unread if sheet.ignored else ""))


def _sort_differential(
    sheet: Sheet, equations: Mapping[str, Equation], warnings: list[str]
) -> list[Header]:
    _as_inlets(sheet)
    for header in sheet.of_kind("t"):
        sheet.ignored.append(sheet.columns.pop(header).name)
    if not sheet.of_kind(*RATES):
        raise _nothing_measured(
            sheet,
            "the data have no rate column.",
            "Add one, like 'rate [mol/kg/s]', or set reactor to batch, cstr or pfr.",
        )
    for header, series in sheet.of_kind(*RATES).items():
        changes = [e.net[header.of] for e in equations.values() if header.of in e.net]
        if header == Header("rate") and len(equations) > 1:
            raise sheet.fault(
                f"'{series.name}' does not say which of the reactions it is of.",
                f"Head it rate_{next(iter(equations))}, or by a species that forms at this rate.",
            )
        if not header.of:
            of = next(iter(equations)) if header.kind == "rate" else key_reactant(equations)
            sheet.columns[Header(header.kind, of)] = sheet.columns.pop(header)
        elif header.kind == "rate" and max(changes, default=1) < 0 < np.nansum(series.values):
            sheet.columns[Header("consumption", header.of)] = sheet.columns.pop(header)
            warnings.append(f"'{series.name}' is taken as the rate at which {header.of} is used.")
    return list(sheet.of_kind(*RATES))


def _sort_integral(
    sheet: Sheet, equations: Mapping[str, Equation], is_read: Callable[[str], bool]
) -> list[Header]:
    if not _sizes(sheet):
        needed = "t" if sheet.reactor == "batch" else "tau, V, W or W/F"
        raise _nothing_measured(
            sheet, f"data from a {sheet.reactor} need a column {needed}.", "Add it with its unit."
        )
    for header in sheet.of_kind(*RATES):
        sheet.ignored.append(sheet.columns.pop(header).name)
    # Beside a conversion, amounts describe the feed unless something else does.
    starts = _at_start(sheet).any() and sheet.reactor == "batch"
    if sheet.of_kind("X") and not sheet.of_kind(*INLETS) and not starts:
        _as_inlets(sheet)
    reacting = {name for equation in equations.values() for name in equation.net}
    fed = {header.of for header in sheet.of_kind(*INLETS)}
    for header in sheet.of_kind("C", "p"):
        # A catalyst or a solvent that no reaction changes is a condition.
        values = sheet.columns[header].values
        steady = len(np.unique(values[~np.isnan(values)])) == 1
        if header.of not in reacting | fed and (steady or is_read(header.of)):
            sheet.columns[Header(f"{header.kind}0", header.of)] = sheet.columns.pop(header)
        elif np.isnan(values).all():
            del sheet.columns[header]
    total = sheet.get("P")
    if sheet.reactor == "batch" and not sheet.of_kind(*AMOUNTS, "X") and total is not None:
        return [Header("P")]
    if not (responses := list(sheet.of_kind(*AMOUNTS, "X"))):
        raise _nothing_measured(
            sheet, "nothing is measured in these data.", "Add a column like C_A, y_A, F_A or X_A."
        )
    return responses


def _check_owners(sheet: Sheet, responses: list[Header], words: Vocabulary) -> None:
    known = [*words.species, *(header.of for header in sheet.of_kind(*INLETS))]
    for header in responses:
        choices = [*known, *(words.reactions if header.kind == "rate" else ())]
        if header.of and header.of not in choices:
            cause = f"column '{sheet.columns[header].name}' is of '{header.of}', which is unknown."
            raise sheet.fault(cause, suggest(header.of, choices))


def _sizes(sheet: Sheet) -> dict[Header, Series]:
    return sheet.of_kind("t") if sheet.reactor == "batch" else sheet.of_kind(*SIZES)


def _at_start(sheet: Sheet) -> Array:
    return np.asarray(np.any([series.values == 0 for series in _sizes(sheet).values()], axis=0))


def _complete_rows(sheet: Sheet, responses: list[Header], warnings: list[str]) -> Sheet:
    """Keep the rows that have a measurement and all their conditions."""
    conditions = {h: s for h, s in sheet.columns.items() if _is_condition(h, responses)}
    for header, series in conditions.items():
        if sheet.runs is None or header in _sizes(sheet):
            continue
        for run in np.unique(sheet.runs[np.isnan(series.values)]):
            own = series.values[sheet.runs == run]
            if len(stated := np.unique(own[~np.isnan(own)])) == 1:
                series.values[sheet.runs == run] = stated[0]
    kept = np.any([~np.isnan(sheet.columns[header].values) for header in responses], axis=0)
    for header, series in conditions.items():
        if np.isnan(series.values).all():
            del sheet.columns[header]
        elif (lacking := kept & np.isnan(series.values)).any():
            warnings.append(f"{_list(sheet.rows[lacking])} left out, having no '{series.name}'.")
            kept &= ~lacking
    if not kept.any():
        raise sheet.fault("no row has a measurement with all its conditions.")
    return sheet.take(kept)


def _list(rows: Array) -> str:
    shown = ", ".join(map(str, rows[:8])) + (", ..." if len(rows) > 8 else "")
    return f"Rows {shown} are" if len(rows) > 1 else f"Row {shown} is"


def _find_starts(sheet: Sheet, responses: list[Header], equations: Mapping[str, Equation]) -> Sheet:
    """Take a run's start from its row at time zero, where nothing else states it."""
    zero, fed = _at_start(sheet), {header.of for header in sheet.of_kind(*INLETS)}
    formed = {s for equation in equations.values() for s, n in equation.net.items() if n > 0}
    used = {s for equation in equations.values() for s, n in equation.net.items() if n < 0}
    complete = bool(fed & used)
    own = [h for h in responses if h.kind != "X" and h.of not in fed]
    own = [header for header in own if not (complete and header.of in {*formed, ""})]
    if own and zero.any():
        runs = _assign_runs(sheet, zero, responses)
        for header in own:
            series = sheet.columns[header]
            known = zero & ~np.isnan(series.values)
            totals = np.bincount(runs[known], series.values[known], runs.max() + 1)
            starts = totals / np.maximum(np.bincount(runs[known], minlength=len(totals)), 1)
            inlet = replace(series, values=np.maximum(starts[runs], 0.0))
            # A total pressure at the start is that of the first reactant alone.
            kind, of = (header.kind, header.of) if header.of else ("p", key_reactant(equations))
            sheet.columns[Header(f"{kind}0", of)] = inlet
            series.values = np.where(zero, np.nan, series.values)
    elif not complete and not fed and sheet.reactor == "batch":
        hint = "Give 'initial', a row at t = 0, or columns like C0_A."
        raise sheet.fault("the start of the batch is not known.", hint)
    for header in responses:
        # A cell that only repeats the start is no measurement.
        series, start = sheet.columns[header], sheet.get(f"{header.kind}0", header.of)
        repeats = np.isclose(series.values, 0.0 if start is None else start, rtol=1e-12, atol=0)
        series.values = np.where(zero & repeats, np.nan, series.values)
    kept = np.any([~np.isnan(sheet.columns[header].values) for header in responses], axis=0)
    if not (kept & ~zero).any():
        raise sheet.fault("too few points: nothing is measured after the start.")
    return sheet.take(kept)


def _assign_runs(sheet: Sheet, zero: Array, responses: list[Header]) -> Array:
    """Without a run column, a row belongs to the last start that has its conditions."""
    if sheet.runs is not None:
        runs = np.where(np.isin(sheet.runs, sheet.runs[zero]), sheet.runs, -1)
    else:
        sizes = _sizes(sheet)
        held = [
            s.values for h, s in sheet.columns.items() if _is_condition(h, [*responses, *sizes])
        ]
        settings = [tuple(values[row] for values in held) for row in range(len(zero))]
        latest = {settings[row]: row for row in np.flatnonzero(zero)[::-1]}
        runs = np.empty(len(zero), dtype=int)
        for row, setting in enumerate(settings):
            if zero[row]:
                latest[setting] = row
            runs[row] = latest.get(setting, -1)
    if (runs < 0).any():
        hint = "Give each run a row at zero, or give 'initial'."
        raise sheet.fault("the start of the run is not known.", hint, runs < 0)
    return runs


def _warn_of_conversion(
    sheet: Sheet,
    measured: Mapping[Header, Series],
    equations: Mapping[str, Equation],
    warnings: list[str],
) -> None:
    conversions = [series.values for series in sheet.of_kind("X").values()]
    key = key_reactant(equations)
    for header, series in measured.items():
        share = equations[header.of].net.get(key, 0) if header.of in equations else header.of == key
        basis = "W" if series.unit.dimension.mass else "V"
        size, flow = sheet.get(basis), sheet.get("F0", key)
        flow = sheet.get("FT") if flow is None else flow
        contact = [s.values for s in sheet.of_kind(f"{basis}/F").values()]
        if size is not None and flow is not None:
            contact.append(size / np.where(flow > 0, flow, np.nan))
        conversions += [np.abs(share * series.values) * values for values in contact]
    if conversions:
        largest = np.nan_to_num(conversions).max(axis=0)
        if (high := largest > DIFFERENTIAL_CONVERSION).any():
            warnings.append(
                f"{_list(sheet.rows[high])} not differential: up to {100 * largest.max():.0f} % is "
                "converted, so the rate is not that of the feed. Fit such runs with reactor: pfr."
            )
