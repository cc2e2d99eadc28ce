"""The base of everything a user states: checked keys, with quantities kept as written."""

from __future__ import annotations

from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, ConfigDict, ValidationError, WithJsonSchema

from adiabat.errors import InputError, suggest

_QUANTITY_SCHEMA: dict[str, Any] = {"type": ["string", "number"]}
_VALUE_SCHEMA: dict[str, Any] = {
    "anyOf": [
        _QUANTITY_SCHEMA,
        {
            "type": "object",
            "properties": dict.fromkeys(("min", "max", "guess", "fit"), _QUANTITY_SCHEMA),
            "additionalProperties": False,
        },
    ]
}

Value: TypeAlias = Annotated[Any, WithJsonSchema(_VALUE_SCHEMA)]
"""A quantity, a parameter's name, a decision (`free`, `{min, max, guess}`) or `fit`."""

Values: TypeAlias = Annotated[
    Any,
    WithJsonSchema(
        {
            "anyOf": [
                _VALUE_SCHEMA,
                {"type": "array", "items": _VALUE_SCHEMA},
                {"type": "object", "additionalProperties": _VALUE_SCHEMA},
            ]
        }
    ),
]
"""One Value, a list of them, or several by name."""


class Spec(BaseModel):
    """An immutable statement whose mistakes raise InputError."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, coerce_numbers_to_str=True
    )

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _explain(type(self), error) from None


def _explain(spec: type[Spec], error: ValidationError) -> InputError:
    # A mistyped key also leaves the right one missing: the typo is the cause.
    fault = min(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
    at, context = fault["loc"], fault.get("ctx", {})
    if isinstance(inner := context.get("error"), InputError):
        return InputError(inner.cause, inner.hint, at=(*at, *inner.at))
    if fault["type"] == "extra_forbidden":
        keys = [field.alias or name for name, field in spec.model_fields.items()]
        return InputError(f"unknown key '{at[-1]}'.", suggest(at[-1], keys), at=at)
    if fault["type"] == "missing":
        return InputError(f"'{at[-1]}' is missing.", at=at[:-1])
    if fault["type"] == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        cause = f"'{fault['input']}' is not one of {', '.join(choices)}."
        return InputError(cause, suggest(fault["input"], choices), at=at)
    if fault["type"] in ("model_type", "dict_type"):
        return InputError(f"expected keys and values, not {fault['input']!r:.60}.", at=at)
    return InputError(f"{fault['msg'].lower()}, not {fault['input']!r:.60}.", at=at)
