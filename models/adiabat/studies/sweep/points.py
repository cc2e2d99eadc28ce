"""The points of a sweep, and an order that leads from neighbour to neighbour."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adiabat import limits
from adiabat.errors import InputError, suggest
from adiabat.solver.solution import Floats, Indices
from adiabat.studies.sweep.axes import tidy
from adiabat.studies.sweep.binding import Binding

SAMPLERS = ("lhs", "sobol")


@dataclass(frozen=True)
class Points:
    """A row of `numbers` for each point, in the axes' own units, and the `order` to solve them."""

    numbers: Floats
    order: Indices


def grid(bindings: Sequence[Binding]) -> Points:
    """Every combination, with the last axis changing fastest."""
    levels = [_levels(binding) for binding in bindings]
    sizes = [len(level) for level in levels]
    if math.prod(sizes) > limits.SWEEP_POINTS:
        raise InputError(f"a sweep may have at most {limits.SWEEP_POINTS:,} points.")
    places = np.indices(sizes).reshape(len(sizes), -1)
    numbers = np.column_stack([level[row] for level, row in zip(levels, places, strict=True)])
    ranks = [np.unique(column, return_inverse=True)[1] for column in numbers.T]
    return Points(numbers, _winding(bindings, ranks))


def _levels(binding: Binding) -> Floats:
    axis = binding.axis
    if not axis.is_span:
        return axis.numbers
    if not binding.whole:
        hint = "Write START:STOP:COUNT, or sample the range."
        raise InputError("the range needs a count.", hint, at=[axis.path])
    first, last = axis.numbers
    return np.linspace(first, last, int(abs(last - first)) + 1)


def sample(bindings: Sequence[Binding], method: str, count: int, seed: int) -> Points:
    """A Latin hypercube or a scrambled Sobol sequence. Lists and counts are drawn from evenly."""
    from scipy.stats import qmc

    if method not in SAMPLERS:
        raise InputError(f"'{method}' is no way to sample.", suggest(method, SAMPLERS))
    sampler = (qmc.LatinHypercube if method == "lhs" else qmc.Sobol)(len(bindings), rng=seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        shares = sampler.random(count)
    columns, ranks = [], []
    cells = math.ceil(count ** (1 / len(bindings)))
    for binding, column in zip(bindings, shares.T, strict=True):
        if binding.axis.is_span and not binding.whole:
            columns.append(tidy(binding.axis.at(column)))
            ranks.append((column * cells).astype(np.intp))
        else:
            levels = _levels(binding)
            ranks.append((column * len(levels)).astype(np.intp))
            columns.append(levels[ranks[-1]])
    return Points(np.column_stack(columns), _winding(bindings, ranks))


def _winding(bindings: Sequence[Binding], ranks: Sequence[Indices]) -> Indices:
    """To and fro along the longest axis. Those that rebuild the model change least often."""
    nesting = sorted(range(len(ranks)), key=lambda k: (bool(bindings[k].source), ranks[k].max()))
    lines = np.zeros(len(ranks[0]), dtype=np.intp)
    for k in nesting:
        size = ranks[k].max() + 1
        keys = lines * size + np.where(lines % 2, size - 1 - ranks[k], ranks[k])
        lines = np.unique(keys, return_inverse=True)[1]
    return np.argsort(lines, kind="stable")
