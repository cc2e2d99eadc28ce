"""Parsed formulas and relations."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

from adiabat.formula import nodes
from adiabat.maths import Number
from adiabat.units import Dimension, Quantity

Sense: TypeAlias = Literal["<=", ">=", "=="]


@dataclass(frozen=True)
class Expression:
    """A formula. Parts without names are already folded into constants."""

    text: str
    root: nodes.Node = field(repr=False)

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(n.text for n in nodes.walk(self.root) if isinstance(n, nodes.Name))

    @cached_property
    def size(self) -> int:
        """The number of nodes."""
        return sum(1 for _ in nodes.walk(self.root))

    @property
    def name(self) -> str | None:
        """The name, when the formula is nothing else."""
        return self.root.text if isinstance(self.root, nodes.Name) else None

    @property
    def constant(self) -> Quantity | None:
        """The value, when the formula has no names."""
        return self.root.quantity if isinstance(self.root, nodes.Literal) else None

    def evaluate(self, lookup: nodes.Values) -> Number:
        """The value, with quantities in SI and each name given by `lookup`."""
        return self.root.evaluate(lookup)

    def dimension(self, lookup: nodes.Dimensions) -> Dimension:
        """The dimension, given that of each name. Parts that do not fit raise InputError."""
        return self.root.dimension(lookup)

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Relation:
    """A comparison of two formulas. `<` and `>` are read as `<=` and `>=`."""

    left: Expression
    sense: Sense
    right: Expression
    text: str

    def dimension(self, lookup: nodes.Dimensions) -> Dimension:
        """The dimension that both sides must share. A bare zero fits any."""
        return nodes.common_dimension((self.left.root, self.right.root), lookup, "compared")

    def __str__(self) -> str:
        return self.text
