"""The rate law of a mechanism in which one step is slow and the others are at equilibrium.

In logarithms the equilibria are linear in the coverages, so each coverage is a constant times
powers of the pressures, times the vacant fraction that the site balance then fixes. The slow
step's own constants fold into k, and its reverse term follows from the overall K.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from adiabat.chemistry.steps import Route, coefficients, exact
from adiabat.chemistry.typeset import describe_initial_rate, latex
from adiabat.errors import InputError

Powers = Mapping[str, Fraction]
_ZERO, _ONE = Fraction(0), Fraction(1)


@dataclass(frozen=True)
class Term:
    """constant^power * K^k_power * the product of the pressures to their `powers`."""

    powers: Powers = field(default_factory=dict)
    constant: str | None = None
    power: Fraction = _ONE
    k_power: Fraction = _ZERO
    sites: int = 1
    pure: bool = False
    """Whether the constant is an adsorption constant and nothing else."""


@dataclass(frozen=True)
class DerivedLaw:
    """k (forward - reverse), over each kind of site's balance raised to the sites in the step."""

    mechanism: str
    controlling: str
    forward: Term
    reverse: Term | None
    balances: tuple[tuple[tuple[Term, ...], Fraction], ...]
    reactants: frozenset[str]
    driver: str
    """`p` for partial pressures, `C` for concentrations."""

    @property
    def terms(self) -> dict[str, Term]:
        """The terms of the site balances, by the name of their constant."""
        return {t.constant: t for terms, _ in self.balances for t in terms if t.constant}

    @property
    def constants(self) -> list[str]:
        return ["k", *self.terms]

    @property
    def text(self) -> str:
        return self.write(raised)

    @property
    def latex(self) -> str:
        terms = (self.forward, self.reverse or Term(), *(t for b, _ in self.balances for t in b))
        names = {f"{self.driver}_{name}" for term in terms for name in term.powers}
        return latex(self.text, {*names, *self.constants})

    @property
    def initial_rate(self) -> str:
        """How the rate of a feed of reactants alone changes with its pressure."""
        if not self.forward.powers.keys() <= self.reactants:
            return describe_initial_rate(None, None, self.driver)
        low = high = sum(self.forward.powers.values(), _ZERO)
        for terms, exponent in self.balances:
            present = [term for term in terms if term.powers.keys() <= self.reactants]
            if not present:
                return describe_initial_rate(None, None, self.driver)
            orders = [sum(term.powers.values(), _ZERO) / term.sites for term in present]
            low, high = low - exponent * min(orders), high - exponent * max(orders)
        return describe_initial_rate(float(low), float(high), self.driver)

    def order(self, constant: str) -> Fraction:
        """The power of pressure that a constant's unit divides by."""
        if constant != "k" and self.terms[constant].pure:
            return _ONE
        leading = [(sum(b[0].powers.values(), _ZERO) / b[0].sites, b, n) for b, n in self.balances]
        if constant == "k":
            return sum(self.forward.powers.values(), _ZERO) - sum(o * n for o, _, n in leading)
        term = self.terms[constant]
        base = next(order for order, terms, _ in leading if term in terms)
        return (
            _ONE if term.k_power else (sum(term.powers.values()) - base * term.sites) / term.power
        )

    def write(self, constant: Callable[[str, Fraction], str]) -> str:
        """The formula, with each power of a constant spelled by `constant`."""

        def product(term: Term) -> str:
            powers = {f"{self.driver}_{name}": n for name, n in term.powers.items()}
            powers = {f"K{self.driver.lower()}": term.k_power, **powers}
            above = [constant(term.constant, term.power)] if term.constant else []
            above += [raised(name, n) for name, n in powers.items() if n > 0]
            below = [raised(name, -n) for name, n in powers.items() if n < 0]
            return " / ".join([" * ".join(above) or "1", *below])

        text = constant("k", _ONE)
        if self.reverse is not None:
            text += f" * ({product(self.forward)} - {product(self.reverse)})"
        elif self.forward.powers:
            text += f" * {product(self.forward)}"
        for terms, exponent in self.balances:
            total = " + ".join(product(term) for term in terms if term.sites == 1) or "0"
            if pairs := " + ".join(product(term) for term in terms if term.sites == 2):
                # With species on two sites, the balance is a quadratic in the vacant fraction.
                total = f"({total} + sqrt(({total})^2 + 8 * ({pairs}))) / 2"
            text += f" / {raised(f'({total})', exponent)}"
        return text


def raised(base: str, power: Fraction) -> str:
    if power == 1:
        return base
    decimal = f"{float(power):g}"
    return f"{base}^{decimal}" if Fraction(decimal) == power else f"{base}^({power})"


def derive(
    route: Route,
    controlling: str,
    *,
    mechanism: str = "",
    driver: str = "p",
    solids: Collection[str] = (),
    known: Collection[str] = (),
) -> DerivedLaw:
    """Terms that vary alike with the pressures share one constant, unless theirs is `known`."""
    if not route.times[controlling]:
        raise InputError(f"step '{controlling}' cannot control: the reaction does not need it.")
    coverages, growth = _coverages(route, controlling, solids)
    step = route.steps[controlling]
    forward = _combine(
        (coverages[name].powers if name in coverages else {name: _ONE}, exact(n))
        for name, n in step.left.items()
        if name not in solids
    )
    balances = []
    for kind in dict.fromkeys(kind for kind, _ in route.sites.values()):
        held = {s: count for s, (own, count) in route.sites.items() if own == kind}
        exponent = sum((exact(n) * held[s] for s, n in step.left.items() if s in held), _ZERO)
        if not exponent:
            continue
        abundant = _most_abundant(held, growth)
        if any(name in held and name not in abundant for name in step.left):
            raise InputError(
                f"step '{controlling}' cannot control: a faster irreversible step would leave "
                "none of the surface species that it needs."
            )
        terms = _merge([coverages[name] for name in abundant], known, kind in abundant)
        common = {
            name: min(term.powers.get(name, _ZERO) / term.sites for term in terms)
            for name in dict.fromkeys(name for term in terms for name in term.powers)
        }
        forward = _combine([(forward, _ONE), (common, -exponent)])
        if len(terms) > 1:
            cleared = (
                replace(t, powers=_combine([(t.powers, _ONE), (common, Fraction(-t.sites))]))
                for t in terms
            )
            balances.append((tuple(cleared), exponent))
    net = {name: exact(n) for name, n in route.reaction.net.items() if name not in solids}
    share = 1 / route.times[controlling]
    reverse = Term(_combine([(forward, _ONE), (net, share)]), k_power=-share)
    return DerivedLaw(
        mechanism,
        controlling,
        Term(forward),
        reverse if route.reaction.reversible else None,
        tuple(balances),
        frozenset(route.reaction.left),
        driver,
    )


def _combine(factors: Iterable[tuple[Powers, Fraction]]) -> dict[str, Fraction]:
    """The product of several products of pressures, each raised to a power."""
    total: dict[str, Fraction] = {}
    for powers, exponent in factors:
        for name, power in powers.items():
            total[name] = total.get(name, _ZERO) + power * exponent
    return {name: power for name, power in total.items() if power}


def _coverages(
    route: Route, controlling: str, solids: Collection[str]
) -> tuple[dict[str, Term], dict[str, list[Fraction]]]:
    """Each coverage relative to the vacancies, and its power in each irreversible step's K."""
    adsorbed = [name for name, (kind, _) in route.sites.items() if name != kind]
    fast = [step for name, step in route.steps.items() if name != controlling]
    mentioned = dict.fromkeys(name for step in fast for name in step.net)
    fluid = [name for name in mentioned if name not in route.sites and name not in solids]
    surface = coefficients(fast, adsorbed)
    if not surface.is_square or surface.rank() < len(adsorbed):
        raise InputError(
            f"with '{controlling}' controlling, the other steps do not fix each coverage once.",
            "Each surface species needs one step that forms it; intermediates stay on the surface.",
        )
    in_constants = surface.inv()
    in_pressures = -in_constants * coefficients(fast, fluid)
    one_way = [i for i, step in enumerate(fast) if not step.reversible]
    coverages = {name: Term() for name in route.sites}
    growth = {name: [_ZERO] * len(one_way) for name in route.sites}
    taken = {"K", "Kp", "Kc"}
    for row, name in enumerate(adsorbed):
        powers = {s: exact(n) for s, n in zip(fluid, in_pressures[row, :], strict=True) if n}
        term = _name_constant(route, controlling, name, Term(powers, sites=route.sites[name][1]))
        constant = str(term.constant)
        while constant in taken:
            constant += "_2"
        taken.add(constant)
        coverages[name] = replace(term, constant=constant)
        growth[name] = [exact(in_constants[row, i]) for i in one_way]
    return coverages, growth


def _name_constant(route: Route, controlling: str, adsorbed: str, term: Term) -> Term:
    """Use a true adsorption constant where a step ties the species to one in the fluid."""
    vacancies = {kind for kind, _ in route.sites.values()}
    for name, step in route.steps.items():
        others = [s for s in step.net if s != adsorbed and s not in vacancies]
        if adsorbed not in step.net or len(others) != 1 or others[0] in route.sites:
            continue
        slow, formed = name == controlling, exact(step.net[adsorbed])
        power = -exact(step.net[others[0]]) / formed
        if power > 0 and step.reversible and (route.reaction.reversible or not slow):
            k_power = -1 / (route.times[name] * formed) if slow else _ZERO
            return replace(term, constant=f"K{others[0]}", power=power, k_power=k_power, pure=True)
    return replace(term, constant=f"K{adsorbed.replace('*', '')}_lumped")


def _most_abundant(held: Mapping[str, int], growth: Mapping[str, list[Fraction]]) -> list[str]:
    """The species that remain on one kind of site as the irreversible steps' K grow without end."""
    per_site = {name: [n / count for n in growth[name]] for name, count in held.items()}
    most = max(sum(powers) for powers in per_site.values())
    remaining = [name for name, powers in per_site.items() if sum(powers) == most]
    if len({tuple(per_site[name]) for name in remaining}) > 1:
        raise InputError(
            f"fast irreversible steps compete for {' and '.join(remaining)}, so no one step "
            "controls.",
            "Write the fast steps with <=>.",
        )
    return remaining


def _merge(terms: list[Term], known: Collection[str], vacancies: bool) -> list[Term]:
    """Keep only the constants that data can tell apart."""
    kept: list[Term] = []
    for term in sorted(terms, key=lambda t: (bool(t.constant), bool(t.k_power), not t.pure)):
        alike = [i for i, t in enumerate(kept) if (t.powers, t.sites) == (term.powers, term.sites)]
        if alike and term.constant not in known:
            kept[alike[0]] = replace(kept[alike[0]], pure=False)
        else:
            kept.append(term)
    if vacancies:
        return kept
    # On a full surface only the ratios of the constants matter.
    names = [None, *(f"{str(t.constant).removesuffix('_lumped')}_lumped" for t in kept[1:])]
    return [Term(t.powers, name, sites=t.sites) for t, name in zip(kept, names, strict=True)]
