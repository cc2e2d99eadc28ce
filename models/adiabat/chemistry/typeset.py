"""Rate laws in LaTeX and in words."""

from __future__ import annotations

import re
from collections.abc import Collection

from adiabat.formula import nodes, parse

_FUNCTIONS = {"exp": r"\exp", "ln": r"\ln", "log10": r"\log_{10}", "min": r"\min", "max": r"\max"}
_SUBSCRIPTED = re.compile(r"([pCy])_(.+)|(K|k|dH)_?(.+)|([A-Za-z])(\d+)")


def latex(formula: str, known: Collection[str] = ()) -> str:
    """The formula as written, term for term. `known` lists names that hold signs."""
    return _typeset(parse(formula, known=known).root)


def _typeset(node: nodes.Node) -> str:
    if isinstance(node, nodes.Name):
        return _symbol(node.text)
    if isinstance(node, nodes.Literal):
        return f"{node.quantity.value:.10g}"
    if isinstance(node, nodes.Sum):
        signed = zip(node.operands, node.subtracted, strict=True)
        terms = (f"- {_grouped(n)}" if minus else f"+ {_typeset(n)}" for n, minus in signed)
        return " ".join(terms).removeprefix("+ ")
    if isinstance(node, nodes.Product):
        factors = list(zip(node.operands, node.divides, strict=True))
        above, below = ([n for n, divides in factors if divides == side] for side in (False, True))
        return rf"\frac{{{_product(above)}}}{{{_product(below)}}}" if below else _product(above)
    if isinstance(node, nodes.Power):
        base, exponent = node.operands
        plain = isinstance(base, (nodes.Name, nodes.Literal))
        return f"{_typeset(base) if plain else _bracketed(base)}^{{{_typeset(exponent)}}}"
    inner = ", ".join(_typeset(operand) for operand in node.operands)
    if node.function in _FUNCTIONS:
        return rf"{_FUNCTIONS[node.function]}\left({inner}\right)"
    return rf"\sqrt{{{inner}}}" if node.function == "sqrt" else rf"\left|{inner}\right|"


def _product(factors: list[nodes.Node]) -> str:
    if len(factors) == 1:
        return _typeset(factors[0])
    text = ""
    for factor in factors:
        joint = r" \cdot " if isinstance(factor, nodes.Literal) else r"\, "
        text += (joint if text else "") + _grouped(factor)
    return text or "1"


def _grouped(node: nodes.Node) -> str:
    return _bracketed(node) if isinstance(node, nodes.Sum) else _typeset(node)


def _bracketed(node: nodes.Node) -> str:
    return rf"\left({_typeset(node)}\right)"


def _symbol(name: str) -> str:
    def upright(text: str) -> str:
        return r"\mathrm{" + text.replace("_", r"\_") + "}"

    if match := _SUBSCRIPTED.fullmatch(name):
        letter, subscript = (part for part in match.groups() if part)
        return (r"\Delta H" if letter == "dH" else letter) + f"_{{{upright(subscript)}}}"
    return name if len(name) == 1 else upright(name)


def describe_initial_rate(low: float | None, high: float | None, driver: str) -> str:
    """In words, from the rate's order in a feed of reactants at low and at high pressure."""
    amount = "pressure" if driver == "p" else "concentration"
    if low is None or high is None:
        return "zero or unbounded until products are present"
    low, high = round(low, 2) + 0.0, round(high, 2) + 0.0
    if low == high:
        plain = {0.0: "constant", 1.0: f"proportional to {amount}"}
        return plain.get(low, f"of order {low:g} in {amount}")
    shape = "saturating" if high == 0 else "through a maximum" if high < 0 else "rising"
    shape = shape if low > 0 else "falling"
    return f"{shape}: order {low:g} at low {amount}, {high:g} at high"
