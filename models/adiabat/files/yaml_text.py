"""Mends slips in YAML text that have only one meaning, and explains the others.

Every repair keeps each line where it was, so that errors name the line the user sees.
"""

from __future__ import annotations

import re

from adiabat.errors import InputError

_SPACES = str.maketrans(
    {
        **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000\x0b\x0c\x85\u2028\u2029", " "),
        **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", ""),
    }
)
_TAB_WIDTH = 8
_LONGEST_TYPED_LINE = 1000
_SMART_QUOTED = re.compile(
    r"(^ *|[:-] +|[\[{,] *)(?:[“”„]([^“”„]*)[“”]|[‘’]([^‘’]*)’)(?=$|[,:\]}]| +[#,\]}]| +$)"
)
_TITLE = re.compile(r"(title: +)([^ #\"'|>&].*?)( +#.*)?")
_TITLE_NEEDS_QUOTES = re.compile(r"^[\[{@`%!,]|^\*(?!\w+$)|^[?-] |: |:$")
_STAR_FIRST = re.compile(r"(: +|^ *- +)(\*[^,{}#]*)")
_ARROW = re.compile("<=>|->|⇌|→")
_BRACKET_FIRST = re.compile(r"( *(?:- +|[\w.-]+: +))(\[[^\[\],]*\] ?[^\s#,\]}:][^#]*?)( #.*)?")


def mend(text: str) -> str:
    lines = text.translate(_SPACES).split("\n")
    _refuse_mixed_indentation(lines)
    return "\n".join(_mend_line(line) for line in lines)


def hint_for(line: str) -> str:
    """The likely fix for a line that YAML cannot read."""
    if re.match(r" *[\w.-]+:[^\s]", line):
        return "Put a space after the colon."
    if re.match(r" *[\w.-]+ ?=", line):
        return "Write 'key: value', with a colon."
    if re.search("[“”„‘’]", line) or line.count('"') % 2:
        return 'Use straight quotes, and close them: "like this".'
    if line.count("{") != line.count("}") or line.count("[") != line.count("]"):
        return "Check that every bracket is closed."
    if re.search(r"[:-] +[*@`%&!]", line) or re.search(r"{[^}]{0,200}\w ?\[", line):
        return "Put the value in quotes: one of its signs has a meaning in YAML."
    if re.match(r"[^:{]*: [^{:]*:( |$)", line):
        return "If the colon is part of the value, put the value in quotes."
    return "Check that keys of one level start in the same column, each with a colon and a space."


def _refuse_mixed_indentation(lines: list[str]) -> None:
    """Tabs alone show the nesting; beside spaces, it depends on an editor's tab width."""
    first_line: dict[str, int] = {}
    for number, line in enumerate(lines, 1):
        content = line.lstrip(" \t")
        indentation = line[: len(line) - len(content)]
        if content and indentation and not content.startswith("#"):
            first_line.setdefault(indentation[0], number)
            if " \t" in indentation:
                first_line.setdefault("\t", number)
    if len(first_line) > 1:
        raise InputError(
            "this line is indented with a tab and others with spaces, so its level is ambiguous.",
            "Indent with spaces only.",
            line=first_line["\t"],
        )


def _mend_line(line: str) -> str:
    content = line.lstrip("\t")
    line = " " * _TAB_WIDTH * (len(line) - len(content)) + content.replace("\t", " ")
    line = line.rstrip()
    if re.fullmatch(r"```(?:ya?ml)?", line):  # copied along with an example
        return ""
    if len(line) > _LONGEST_TYPED_LINE:  # the patterns below would crawl on it
        return line
    title = _TITLE.fullmatch(line)
    if title and title[2][0] not in "“”„‘’":
        needs_quotes = _TITLE_NEEDS_QUOTES.search(title[2])
        return title[1] + _quoted(title[2]) if needs_quotes else line
    line = _SMART_QUOTED.sub(lambda match: match[1] + _quoted(match[2] or match[3] or ""), line)
    if "'" in line or '"' in line:
        return line
    if bracket := _BRACKET_FIRST.fullmatch(line):
        return bracket[1] + _quoted(bracket[2])
    return _STAR_FIRST.sub(_quote_step, line)


def _quote_step(match: re.Match[str]) -> str:
    """A value that starts with * is an alias, unless an arrow shows it to be a mechanism step."""
    return f"{match[1]}{_quoted(match[2].rstrip())} " if _ARROW.search(match[2]) else match[0]


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
