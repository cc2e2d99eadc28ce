"""The elementary steps of a mechanism, checked against the reaction that they make up."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from adiabat.chemistry.equation import Equation, parse_equation
from adiabat.errors import InputError, inside

MOST_STEPS = 30


@dataclass(frozen=True)
class Route:
    """Steps that add up to a reaction, each turned to run forwards."""

    reaction: Equation
    steps: dict[str, Equation]
    times: dict[str, Fraction]
    """How often each step occurs per reaction. The adsorption of an inert occurs zero times."""
    sites: dict[str, tuple[str, int]]
    """The kind of site that each surface species holds, and how many. A vacancy holds itself."""


def exact(number: Any) -> Fraction:
    return Fraction(float(number)).limit_denominator(10_000)


def coefficients(steps: list[Equation], species: list[str]) -> Any:
    """The SymPy matrix of net coefficients, step by species."""
    import sympy

    entries = [exact(step.net.get(name, 0.0)) for step in steps for name in species]
    return sympy.Matrix(len(steps), len(species), entries)


def parse_steps(texts: Mapping[str, str]) -> dict[str, Equation]:
    if len(texts) > MOST_STEPS:
        raise InputError(f"a mechanism may have at most {MOST_STEPS} steps.")
    steps = {}
    for name, text in texts.items():
        with inside(name):
            steps[name] = parse_equation(text)
    return steps


def read_route(texts: Mapping[str, str], reaction: Equation) -> Route:
    steps = parse_steps(texts)
    sites = _find_sites(steps)
    for name, step in steps.items():
        with inside(name):
            _check_sites(name, step, sites)
    times = _count_steps(steps, reaction)
    for name, step in steps.items():
        if not step.reversible and times[name] < 0:
            raise InputError(f"the irreversible step '{name}' would run backwards.", at=[name])
        if not step.reversible and reaction.reversible:
            raise InputError(
                f"step '{name}' is irreversible, but the reaction is reversible.",
                "Write the step with <=>, or the reaction with ->.",
                at=[name],
            )
        if times[name] < 0:
            steps[name] = Equation(step.text, step.right, step.left, reversible=True)
    return Route(reaction, steps, {name: abs(n) for name, n in times.items()}, sites)


def _find_sites(steps: Mapping[str, Equation]) -> dict[str, tuple[str, int]]:
    names = list(dict.fromkeys(s for step in steps.values() for s in step.species if "*" in s))
    if not names:
        raise InputError("no step uses a site.", "Write a vacant site as *, and A on it as A*.")
    # *2 is a second kind of site where something sits on it, as in H*2.
    kinds = [n for n in names if n[0] == "*" and any(o != n and o.endswith(n) for o in names)]
    return {
        name: (max(filter(name.endswith, kinds), key=len, default="*"), name.count("*"))
        for name in names
    }


def _check_sites(name: str, step: Equation, sites: Mapping[str, tuple[str, int]]) -> None:
    held = {s: sites[s] for s in step.species if s in sites}
    if wide := next((s for s, (_, count) in held.items() if count > 2), None):
        raise InputError(f"'{wide}' holds more than two sites, so the law has no closed form.")
    for kind in dict.fromkeys(kind for kind, _ in held.values()):
        left, right = (
            sum(n * held[s][1] for s, n in side.items() if s in held and held[s][0] == kind)
            for side in (step.left, step.right)
        )
        if abs(left - right) > 1e-9:
            raise InputError(
                f"step '{name}' does not conserve sites: "
                f"{left:g} on the left, {right:g} on the right.",
                f"Add vacant sites ({kind}) to the side that has fewer.",
            )


def _count_steps(steps: Mapping[str, Equation], reaction: Equation) -> dict[str, Fraction]:
    species = list(dict.fromkeys(s for step in (*steps.values(), reaction) for s in step.species))
    matrix = coefficients([*steps.values(), reaction], species).T
    reduced, pivots = matrix.rref()
    if len(steps) in pivots:
        raise _mismatch(steps, reaction)
    if spare := next((name for i, name in enumerate(steps) if i not in pivots), None):
        raise InputError(
            f"step '{spare}' is a sum of other steps, so there is more than one route.",
            "Remove it, or state each route as a reaction of its own.",
            at=[spare],
        )
    return {name: exact(reduced[i, -1]) for i, name in enumerate(steps)}


def _mismatch(steps: Mapping[str, Equation], reaction: Equation) -> InputError:
    """Say what the steps do add up to, and in which of them the fault may lie."""
    species = list(dict.fromkeys(s for step in steps.values() for s in step.species))
    cycles = coefficients(list(steps.values()), [s for s in species if "*" in s]).T.nullspace()
    cause = f"the steps do not add up to the reaction '{reaction.text}'"
    if not cycles:
        lone = [s for s in species if "*" in s and sum(s in e.net for e in steps.values()) == 1]
        ends = [f"{s} is only in step '{n}'" for s in lone for n in steps if s in steps[n].net]
        return InputError(
            f"{cause}: they do not free the surface again.",
            f"{'; '.join(ends)}." if ends else "Each surface species must be formed and used up.",
        )
    totals = cycles[0].T * coefficients(list(steps.values()), species)
    net = {s: float(n) for s, n in zip(species, totals, strict=True) if n}
    scale = next((reaction.net[s] / n for s, n in net.items() if s in reaction.net), 1.0)
    net = {s: n * scale for s, n in net.items()}
    wrong = [s for s in net | reaction.net if abs(net.get(s, 0) - reaction.net.get(s, 0)) > 1e-9]
    suspects = [name for name, step in steps.items() if any(s in step.net for s in wrong)]
    left, right = (write_side({s: sign * n for s, n in net.items()}) for sign in (-1, 1))
    place = f"in step {', '.join(map(repr, suspects))}" if suspects else "which no step has"
    return InputError(
        f"{cause}: they give '{left} -> {right}'.",
        f"Check {', '.join(wrong)}, {place}.",
        at=suspects if len(suspects) == 1 else (),
    )


def write_side(side: Mapping[str, float]) -> str:
    """One side of an equation, from the species whose coefficient is positive."""
    return " + ".join(s if n == 1 else f"{n:.10g} {s}" for s, n in side.items() if n > 0)
