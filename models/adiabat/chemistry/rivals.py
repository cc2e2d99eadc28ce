"""The usual mechanisms of a reaction, from nothing but the species that may adsorb."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

from adiabat.chemistry.equation import Equation
from adiabat.chemistry.steps import write_side
from adiabat.errors import InputError

MOST_ADSORBED_REACTANTS = 3


def usual_mechanisms(reaction: Equation, adsorbing: Sequence[str]) -> dict[str, dict[str, str]]:
    """Langmuir-Hinshelwood and Eley-Rideal mechanisms, each as named steps.

    Every choice of the reactants that adsorb is tried, with none or one of them dissociating,
    and a lone adsorbed reactant both with and without a second site.
    """
    reactants = [name for name in adsorbing if reaction.net.get(name, 0) < 0]
    if len(reactants) > MOST_ADSORBED_REACTANTS:
        raise InputError(f"at most {MOST_ADSORBED_REACTANTS} reactants may adsorb.")
    mechanisms = {}
    for adsorbed, split in _choices(reactants):
        for extra_site in (False, True):
            steps, sites = _steps(reaction, adsorbing, adsorbed, split, extra_site)
            if extra_site and sites != 2:
                continue
            label = [{1: "single site", 2: "dual site"}.get(int(sites), f"{sites:g} sites")]
            label += [f"{name} not adsorbed" for name in reactants if name not in adsorbed]
            label += [f"{split} dissociated"] if split else []
            mechanisms[", ".join(label)] = steps
    return mechanisms


def _choices(reactants: list[str]) -> Iterator[tuple[tuple[str, ...], str | None]]:
    for count in range(len(reactants), 0, -1) if reactants else (0,):
        for adsorbed in combinations(reactants, count):
            for split in (None, *adsorbed):
                yield adsorbed, split


def _steps(
    reaction: Equation,
    adsorbing: Sequence[str],
    adsorbed: Sequence[str],
    split: str | None,
    extra_site: bool,
) -> tuple[dict[str, str], float]:
    """The steps, and the number of sites that the surface reaction takes."""
    steps, left, right = {}, {}, {}
    for name, n in reaction.net.items():
        if name == split:
            steps[f"adsorption of {name}"] = f"{name} + 2 * <=> 2 {name}_half*"
            left[f"{name}_half*"] = -2 * n
        elif name in adsorbed:
            steps[f"adsorption of {name}"] = f"{name} + * <=> {name}*"
            left[f"{name}*"] = -n
        elif n < 0:
            left[name] = -n
        elif name in adsorbing:
            steps[f"desorption of {name}"] = f"{name}* <=> {name} + *"
            right[f"{name}*"] = n
        else:
            right[name] = n
    held = [sum(n for name, n in side.items() if "*" in name) for side in (left, right)]
    sites = max(*held, 1.0) + extra_site
    left["*"], right["*"] = sites - held[0], sites - held[1]
    arrow = "<=>" if reaction.reversible else "->"
    steps["surface"] = f"{write_side(left)} {arrow} {write_side(right)}"
    for name in adsorbing:
        if name not in reaction.net:
            steps[f"adsorption of {name}"] = f"{name} + * <=> {name}*"
    return steps, sites
