"""Numbers as people type them, and the typography that word processors add."""

from __future__ import annotations

import math
import re
from typing import Literal

from adiabat.errors import InputError

DecimalMark = Literal[".", ","]

FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}
"""The wide forms of ASCII that East Asian keyboards type."""

_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-"),
        **dict.fromkeys("\t\n\r\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " "),
        **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\u00ad", ""),
        **dict.fromkeys("\u22c5\u2219\u2022", "·"),
        **dict.fromkeys("\u2215\u2044÷", "/"),
        **dict.fromkeys("º˚", "°"),
        **FULL_WIDTH,
        "\u2217": "*",
        "\u2019": "'",
        "℃": "°C",
        "℉": "°F",
        "\u212a": "K",
    }
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SUPERSCRIPT_RUN = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")

POWER_OF_TEN = r"10 ?(?:\^|\*\*) ?[({]?(?P<power>[-+]?[0-9]+)(?![.,]?[0-9])[)}]?"
NUMERAL = re.compile(
    r"(?P<sign>[-+]?) ?"
    r"(?P<digits>(?!10 ?(?:\^|\*\*))"
    r"(?:[0-9]{1,3}(?:[ '_][0-9]{3})+(?![0-9])|[0-9]+|(?=[.,][0-9]))(?:[.,][0-9]+)*\.?)?"
    rf"(?(digits)(?:[eEdD](?P<exponent>[-+]?[0-9]+))?)"
    rf"(?:(?(digits) ?[×xX*·] ?){POWER_OF_TEN})?"
    r"(?(digits)|(?(power)|(?!)))"
)
_GROUPED = {
    mark: re.compile(
        rf"[1-9][0-9]{{0,2}}(?:(?:\{mark}[0-9]{{2}})*|(?:\{mark}[0-9]{{3}})*)"
        rf"\{mark}[0-9]{{3}}"
    )
    for mark in ".,"
}


def plain_text(text: str) -> str:
    """Replace typographic signs by the ones on a keyboard; superscripts become `^` powers."""
    raised = _SUPERSCRIPT_RUN.sub(lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)
    return raised.translate(_PLAIN).strip()


def readings(numeral: re.Match[str]) -> dict[DecimalMark, float]:
    """The value of a NUMERAL under each decimal mark with which it is well formed."""
    digits = re.sub("[ '_]", "", numeral["digits"] or "1")
    exponent = sum(int(text) for text in numeral.group("exponent", "power") if text)
    found: dict[DecimalMark, float] = {}
    marks: tuple[tuple[DecimalMark, str], ...] = ((".", ","), (",", "."))
    for mark, separator in marks:
        whole, _, fraction = digits.partition(mark)
        if separator in whole:
            scientific = numeral["exponent"] or numeral["power"]
            if scientific or not _GROUPED[separator].fullmatch(whole):
                continue
        if not fraction or fraction.isdigit():
            whole = whole.replace(separator, "")
            found[mark] = float(f"{numeral['sign']}{whole}.{fraction}e{exponent}")
    return found


def lone_value(numeral: re.Match[str]) -> float:
    """The value of a NUMERAL that has no neighbours to show which decimal mark is in use."""
    text, found = numeral[0].strip(), readings(numeral)
    if not found:
        raise InputError(f"'{text}' is not a number.", "Write it like 1500.25 or 1.5e3.")
    if "," in text and len(set(found.values())) > 1:
        raise InputError(
            f"'{text}' is ambiguous: its comma may separate thousands or decimals.",
            f"Write {found['.']:g} or {found[',']:g}.",
        )
    value = found["."] if "." in found else found[","]
    if not math.isfinite(value):
        raise InputError(f"'{text}' is too large a number.")
    return value
