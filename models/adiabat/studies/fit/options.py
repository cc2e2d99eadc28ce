"""What a user states about the data of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import WithJsonSchema

from adiabat.errors import InputError, Key, inside
from adiabat.spec import Spec, Value

Reactor = Literal["differential", "batch", "cstr", "pfr"]

_SOURCE: dict[str, Any] = {"type": ["string", "object"]}
_SOURCES = WithJsonSchema({"anyOf": [_SOURCE, {"type": "array", "items": _SOURCE}]})
_ERRORS = WithJsonSchema(
    {"anyOf": [{"enum": ["absolute", "relative", "given"]}, {"type": "object"}]}
)
_SOURCE_KEYS = ("file", "data", "path", "table")


class _Setup(Spec):
    """How the experiments were run, where no column says it.

    `initial` is the charge or the feed, by species. `errors` is `absolute`, `relative`, `given`
    (in columns like `sd_rate`), or the standard deviation of each measured column.
    """

    reactor: Reactor = "differential"
    initial: dict[str, Value] = {}  # noqa: RUF012 (pydantic copies defaults)
    errors: Annotated[Any, _ERRORS] = None
    columns: dict[str, Any] = {}  # noqa: RUF012
    temperature: Value = None
    pressure: Value = None
    volume: Value = None
    catalyst_mass: Value = None
    volumetric_flow: Value = None
    flow: Value = None


class Dataset(_Setup):
    """One table, with whatever sets it apart from the others."""

    file: Any


class Fit(_Setup):
    """`data` is one or several of: a path, a Table, a DataFrame, a Dataset.

    `ranges` bounds the conditions of proposed experiments, as `{T: [550 K, 650 K]}`.
    """

    data: Annotated[Any, _SOURCES]
    ranges: dict[str, Any] = {}  # noqa: RUF012

    def datasets(self) -> list[tuple[tuple[Key, ...], Dataset]]:
        """Each table's keys in the case, and the table with the shared statements filled in."""
        several = isinstance(self.data, (list, tuple))
        if several and not self.data:
            raise InputError("list at least one table.", at=["data"])
        shared = {key: getattr(self, key) for key in _Setup.model_fields}
        found = []
        for position, entry in enumerate(self.data if several else [self.data]):
            at: tuple[Key, ...] = ("data", position) if several else ("data",)
            if isinstance(entry, Dataset):
                own = {key: getattr(entry, key) for key in entry.model_fields_set}
            elif isinstance(entry, Mapping):
                own = {"file" if key in _SOURCE_KEYS else str(key): v for key, v in entry.items()}
            else:
                own = {"file": entry}
            with inside(*at):
                found.append((at if len(own) > 1 else (), Dataset(**shared | own)))
        return found
