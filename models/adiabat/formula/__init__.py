"""Formulas and relations from text, evaluated on floats, arrays or symbols, and never by `eval`."""

from adiabat.formula.expression import Expression, Relation
from adiabat.formula.parser import parse, parse_relation

__all__ = ["Expression", "Relation", "parse", "parse_relation"]
