"""A recursive-descent parser. From loosest to tightest: + -, * /, a sign, ^ (right to left)."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from typing import NoReturn

from adiabat import limits
from adiabat.errors import InputError, suggest
from adiabat.formula.expression import Expression, Relation, Sense
from adiabat.formula.nodes import EXTREMA, UNARY, Call, Literal, Name, Node, Power, Product, Sum
from adiabat.formula.scanner import Scanner, Token
from adiabat.units import Quantity, parse_quantity, si_unit
from adiabat.units.numerals import plain_text

_SENSES: dict[str, Sense] = {"<=": "<=", ">=": ">=", "==": "=="}


def parse(text: str | float, *, quantities: bool = False, known: Iterable[str] = ()) -> Expression:
    """Read a formula.

    With `quantities`, a number may carry a unit. `known` lists names that may hold any character,
    such as `p_n-butane`; a set or a mapping is used without a copy.

    >>> parse("k * C^2").evaluate({"k": 3.0, "C": 2.0}.__getitem__)
    12.0
    """
    parser = _Parser(text, known, quantities)
    root = parser.sum()
    parser.finish()
    return Expression(str(text).strip(), root)


def parse_relation(text: str, *, known: Iterable[str] = ()) -> tuple[Relation, ...]:
    """Read a comparison of formulas with quantities. A chain like `a <= x <= b` gives two."""
    parser = _Parser(text, known, quantities=True)
    relations = []
    left = parser.side()
    while sense := parser.take(*_SENSES):
        right = parser.side()
        for literal, other in ((left.root, right.root), (right.root, left.root)):
            if _is_difference(other):
                _refuse_shifted(literal)
        relations.append(Relation(left, _SENSES[sense], right, f"{left} {sense} {right}"))
        left = right
    parser.finish()
    if not relations:
        raise InputError(
            f"'{text}' compares nothing.", "Use <=, >= or ==, as in 'tube.conversion.A >= 0.9'."
        )
    if len({relation.sense for relation in relations}) > 1:
        raise InputError(
            f"the comparisons in '{text}' do not all point one way.",
            "Write a range as 'low <= x <= high', or give each relation on its own.",
        )
    return tuple(relations)


class _Parser:
    def __init__(self, text: object, known: Iterable[str], quantities: bool) -> None:
        if isinstance(text, bool) or not isinstance(text, (str, int, float)):
            raise InputError(f"expected a formula, not {text!r:.60}.")
        if not isinstance(text, str):
            text = repr(parse_quantity(text).value)
        if len(text) > limits.FORMULA_LENGTH:
            raise InputError(f"a formula may have at most {limits.FORMULA_LENGTH} characters.")
        self.text = plain_text(text)
        if not self.text:
            raise InputError("the formula is empty.")
        hashed = isinstance(known, Container) and not isinstance(known, (list, tuple))
        names = known if hashed and isinstance(known, Container) else set(known)
        self.tokens = list(Scanner(self.text, names, quantities).tokens())
        self.index = 0
        self.depth = 0

    @property
    def ahead(self) -> Token:
        return self.tokens[self.index]

    def take(self, *signs: str) -> str | None:
        token = self.ahead
        if token.kind != "sign" or token.text not in signs:
            return None
        self.index += 1
        return token.text

    def since(self, start: int) -> str:
        return self.text[start : self.tokens[self.index - 1].end]

    def side(self) -> Expression:
        start = self.ahead.start
        root = self.sum()
        return Expression(self.since(start), root)

    def sum(self) -> Node:
        start, terms, subtracted = self.ahead.start, [self.product()], [False]
        while sign := self.take("+", "-"):
            terms.append(self.product())
            subtracted.append(sign == "-")
        if len(terms) == 1:
            return terms[0]
        # Only a leading degC is surely a temperature: 600 degC - T, or 600 degC + 10 K.
        pairs = list(zip(terms, subtracted, strict=True))[1:]
        leads = all(minus or isinstance(term, Literal) for term, minus in pairs)
        _refuse_shifted(*terms[leads:])
        return _folded(Sum(self.since(start), tuple(terms), tuple(subtracted)))

    def product(self) -> Node:
        start, factors, divides = self.ahead.start, [self.signed()], [False]
        while sign := self.take("*", "/"):
            factors.append(self.signed())
            divides.append(sign == "/")
            divisor = factors[-1]
            if divides[-1] and isinstance(divisor, Literal) and divisor.quantity.value == 0:
                raise InputError(f"'{self.since(start)}' divides by zero.")
        if len(factors) == 1:
            return factors[0]
        _refuse_shifted(*factors)
        return _folded(Product(self.since(start), tuple(factors), tuple(divides)))

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > limits.FORMULA_DEPTH:
            raise InputError(f"a formula may be nested at most {limits.FORMULA_DEPTH} deep.")
        start = self.ahead.start
        sign = self.take("+", "-")
        node = self.signed() if sign else self.power()
        self.depth -= 1
        if sign != "-":
            return node
        if isinstance(node, Literal):
            # The sign of -10 degC belongs to the 10, not to the 283.15 K.
            unit = node.quantity.unit
            return Literal(self.since(start), Quantity(2 * unit.offset - node.quantity.value, unit))
        return Sum(self.since(start), (node,), (True,))

    def power(self) -> Node:
        start, base = self.ahead.start, self.atom()
        if not self.take("^"):
            return base
        exponent = self.signed()
        return _folded(Power(self.since(start), (base, exponent)))

    def atom(self) -> Node:
        token = self.ahead
        if self.take("("):
            inner = self.sum()
            self.close(token)
            return inner
        if token.kind in ("sign", "end"):
            where = f"before '{self.text[token.start :]:.30}'" if token.text else "at the end"
            raise InputError(f"a number or a name is missing {where} in '{self.text:.200}'.")
        self.index += 1
        if token.kind == "function":
            return self.call(token)
        if token.kind == "name":
            return Name(token.text)
        quantity = Quantity(token.unit.to_si(token.number), token.unit)
        return Literal(token.text, parse_quantity(quantity))

    def call(self, function: Token) -> Node:
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close(function)
        if (len(arguments) == 1) != (function.text in UNARY):
            count = "one argument" if function.text in UNARY else "two or more arguments"
            raise InputError(f"{function.text} takes {count}, not '{self.since(function.start)}'.")
        return _folded(Call(self.since(function.start), tuple(arguments), function.text))

    def close(self, opening: Token) -> None:
        if self.ahead.kind == "end":
            raise InputError(f"the bracket in '{self.text[opening.start :]:.200}' is not closed.")
        if not self.take(")"):
            self.refuse_ahead()

    def finish(self) -> None:
        if self.ahead.kind != "end":
            self.refuse_ahead()

    def refuse_ahead(self) -> NoReturn:
        """Explain a token that stands where an operator or the end should."""
        last, token = self.tokens[self.index - 1], self.ahead
        if token.text == "(" and last.kind == "name":
            if last.text.lower() == "log":
                raise InputError("'log' is ambiguous.", "Write ln or log10.")
            raise InputError(
                f"unknown function '{last.text}'.",
                f"{suggest(last.text, [*UNARY, *EXTREMA])} To multiply, write {last.text} * (...).",
            )
        if token.kind != "sign" or token.text == "(":
            raise InputError(
                f"an operator is missing between '{last.text}' and '{token.text}'.",
                "Write * to multiply.",
            )
        hints = {
            ",": "Write numbers with a decimal point and no thousands separator.",
            ")": "This bracket was never opened.",
        }
        raise InputError(
            f"unexpected '{token.text}' in '{self.text:.200}'.",
            hints.get(token.text, "A comparison cannot stand here."),
        )


def _folded(node: Node) -> Node:
    """The node, or its value when all of its operands are constants."""
    if not all(isinstance(operand, Literal) for operand in node.operands):
        return node
    value = float(node.evaluate(_no_name))
    if not math.isfinite(value):
        raise InputError(
            f"'{node.text:.200}' is {'undefined' if math.isnan(value) else 'too large'}."
        )
    return Literal(node.text, Quantity(value, si_unit(node.dimension(_no_name))))


def _no_name(name: str) -> NoReturn:
    raise KeyError(name)


def _is_difference(node: Node) -> bool:
    if isinstance(node, Sum):
        terms = zip(node.operands, node.subtracted, strict=True)
        return any(minus and not isinstance(term, Literal) for term, minus in terms)
    return isinstance(node, (Call, Product)) and any(map(_is_difference, node.operands))


def _refuse_shifted(*operands: Node) -> None:
    """Refuse degC and barg where they could mean either a level or a difference."""
    for node in operands:
        if isinstance(node, Literal) and node.quantity.unit.offset:
            level, si = node.quantity.value, node.quantity.dimension.si
            raise InputError(
                f"'{node.text}' is ambiguous here: it may be {node.quantity.dimension.name} "
                "or a difference.",
                f"Write {level - node.quantity.unit.offset:.10g} {si} for a difference, "
                f"or else {level:.10g} {si}.",
            )
