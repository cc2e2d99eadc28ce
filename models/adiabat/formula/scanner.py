"""Splits a formula into numbers, names and signs, and decides where a unit ends."""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import Literal

from adiabat.errors import InputError
from adiabat.formula.nodes import EXTREMA, UNARY
from adiabat.units import DIMENSIONLESS, Unit, parse_unit, si_unit
from adiabat.units.compound import POWER, SYMBOL, standard_spelling
from adiabat.units.numerals import NUMERAL, lone_value
from adiabat.units.symbols import everyday_symbol

_LONGEST_NAME = 200
_NO_UNIT = si_unit(DIMENSIONLESS)

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NAME = re.compile(r"[^\W\d]\w*(?:\.\w+)*")
_NAME_MAY_END = re.compile(r"(?<=\S)(?!\w|\.\w)")
_FUNCTION = re.compile(rf"({'|'.join([*UNARY, *EXTREMA])}) *\(")
_SIGN = re.compile(r"\*\*|<=|>=|=<|=>|==|[-+*/^(),<>=≤≥⩽⩾×·]")
_SYNONYMS = {
    "**": "^", "×": "*", "·": "*", "=": "==",
    **dict.fromkeys(("<", "=<", "≤", "⩽"), "<="),
    **dict.fromkeys((">", "=>", "≥", "⩾"), ">="),
}  # fmt: skip
_UNIT_WORD = re.compile(rf"(?:° ?)?(?:{SYMBOL.pattern})")
_UNIT_JOINT = re.compile(r" *[*/·×] *|[-.]| *")
_UNIT_NUMERATOR = re.compile(r"1 ?/ ?")
_QUALIFIER = re.compile(r"(?:[ -]cat(?:alyst)?| ?\((?:cat|g|a)\))(?![\w.])")


@dataclass(frozen=True)
class Token:
    kind: Literal["number", "name", "function", "sign", "end"]
    text: str
    start: int
    end: int
    number: float = 0.0
    unit: Unit = _NO_UNIT


class Scanner:
    def __init__(self, text: str, known: Container[str], quantities: bool) -> None:
        self.text = text
        self.known = known
        self.quantities = quantities

    def tokens(self) -> Iterator[Token]:
        at, previous = 0, ""
        while at < len(self.text):
            if self.text[at].isspace():
                at += 1
                continue
            token = self._token(at, previous)
            yield token
            at = token.end
            if token.text not in ("-", "+"):
                previous = token.text
        yield Token("end", "", at, at)

    def _token(self, at: int, previous: str) -> Token:
        if function := _FUNCTION.match(self.text, at):
            return Token("function", function[1], at, function.end())
        number = _NUMBER.match(self.text, at)
        name = self._name(at)
        if name and not (number and len(name) <= len(number[0])):
            return Token("name", name, at, at + len(name))
        if number:
            return self._number(number, previous)
        if sign := _SIGN.match(self.text, at):
            return Token("sign", _SYNONYMS.get(sign[0], sign[0]), at, sign.end())
        raise InputError(
            f"unexpected '{self.text[at]}' at '{self.text[at : at + 30]}'.",
            "A formula holds numbers, names, + - * / ^ and round brackets.",
        )

    def _name(self, at: int) -> str:
        """The longest known name that starts here, or else an ordinary one."""
        ordinary = _NAME.match(self.text, at)
        shortest = ordinary.end() if ordinary else at + 1
        for boundary in reversed(
            list(_NAME_MAY_END.finditer(self.text, shortest, at + _LONGEST_NAME))
        ):
            if (name := self.text[at : boundary.end()]) in self.known:
                return name
        return ordinary[0] if ordinary else ""

    def _number(self, number: re.Match[str], previous: str) -> Token:
        value, start, end = float(number[0]), number.start(), number.end()
        numeral = NUMERAL.match(self.text, start)
        # In 1.2×10^5 Pa the unit belongs to the whole number, not to the exponent.
        if self.quantities and numeral and numeral["power"] and "," not in numeral[0]:
            whole = previous != "^" and numeral[0].count("(") == numeral[0].count(")")
            if whole and self._unit_end(numeral.end(), bare_slash=False):
                value, end = lone_value(numeral), numeral.end()
        if not math.isfinite(value):
            raise InputError(f"'{number[0]:.60}' is too large a number.")
        unit = _NO_UNIT
        if self.quantities and (stop := self._unit_end(end, previous not in ("^", "/"))):
            unit, end = parse_unit(self.text[end:stop]), stop
        return Token("number", self.text[start:end], start, end, value, unit)

    def _unit_end(self, at: int, bare_slash: bool) -> int | None:
        """Where the unit after a number ends, or None when the number has none."""
        if bare_slash and self.text.startswith("/", at):
            end = self._unit_factor(at + 1, certain=False, over_known=False)
            return end and self._unit_tail(end, divided=True)
        while self.text.startswith(" ", at):
            at += 1
        numerator = _UNIT_NUMERATOR.match(self.text, at)
        end = self._unit_factor(numerator.end() if numerator else at, certain=True, over_known=True)
        return end and self._unit_tail(end, divided=bool(numerator))

    def _unit_tail(self, end: int, divided: bool, depth: int = 0) -> int:
        """Extend a unit over the factors that follow it.

        A slash without spaces binds a unit symbol even if a name is spelled alike, as in 4 mol/L
        beside a parameter L. With spaces the name wins.
        """
        while joint := _UNIT_JOINT.match(self.text, end):
            sign = joint[0].strip()
            spaced = bool(sign) and sign != joint[0]
            if spaced and divided and sign != "/" and not depth:
                break
            over_known = not spaced and sign != "-"
            stop = self._unit_factor(joint.end(), bool(joint[0]) and not sign, over_known, depth)
            if stop is None:
                break
            name = self._name(joint.end())
            if sign == "*" and not depth and name in self.known:
                raise InputError(
                    f"'{name}' in '{self.text[:stop][-40:]}' is ambiguous: a unit, or a name.",
                    f"Put spaces around * to multiply by {name}, or write the unit with ·.",
                )
            end, divided = stop, divided or sign == "/"
        return end

    def _unit_factor(self, at: int, certain: bool, over_known: bool, depth: int = 0) -> int | None:
        """The end of one symbol or bracket with its power. `certain`: no name could stand here."""
        if self.text.startswith("(", at) and depth < 3:
            inner = self._unit_factor(at + 1, False, over_known, depth + 1)
            inner = inner and self._unit_tail(inner, False, depth + 1)
            if not inner or not self.text.startswith(")", inner):
                return None
            end = inner + 1
        elif (word := _UNIT_WORD.match(self.text, at)) and self._is_unit(word, certain, over_known):
            qualifier = _QUALIFIER.match(self.text, word.end())
            end = (qualifier or word).end()
        else:
            return None
        power = POWER.match(self.text, end)
        return power.end() if power else end

    def _is_unit(self, word: re.Match[str], certain: bool, over_known: bool) -> bool:
        if _FUNCTION.match(self.text, word.start()):
            return False
        name = self._name(word.start())
        if everyday_symbol(standard_spelling(word[0])):
            if name in self.known:
                return over_known and "." not in name
            return all(_is_symbol_with_power(part) for part in name.split(".")[1:])
        if name in self.known or "." in name:
            return False
        if certain:
            return True
        try:
            # Rarer units count only when written without spaces, as in USD/bushel.
            return over_known and len(name) <= len(word[0]) and bool(parse_unit(word[0]))
        except InputError:
            return False


def _is_symbol_with_power(text: str) -> bool:
    return text.isdigit() or everyday_symbol(text.rstrip("0123456789")) is not None
