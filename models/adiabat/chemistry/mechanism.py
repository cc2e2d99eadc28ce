"""Catalytic rate laws stated as a mechanism."""

from __future__ import annotations

from adiabat.chemistry.rate import LawUnits, RateLaw
from adiabat.spec import Value


class Mechanism(RateLaw):
    """Named steps, of which one controls."""

    mechanism: dict[str, str]
    controlling: str = "any"
    where: dict[str, Value] = {}  # noqa: RUF012 (pydantic copies defaults)
    units: LawUnits = LawUnits.model_construct()
