"""The words of an LP file: numbers, names, operators and the headings of its sections."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

NUMBER, NAME, SIGN, COMPARISON, MARK, END = "number", "name", "sign", "comparison", "mark", "end"
_LETTER = r"[^\s+\-*^<>=:\[\]]"
# A subscript in square brackets may hold signs, as in `ship[Saint-Malo,2031-05-01]`.
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>(?![./,;]){_LETTER}++(?:\[[^\s\[\]]*+\]{_LETTER}*+)*+)"
    r"|(?P<mark><->|->|[^\s<>=+-])|(?P<sign>[-+])|(?P<comparison>[<>=]=?+(?:(?<==)[<>])?)"
)
_HEADINGS = {
    "minimise": "min|minimi[sz]e|minimum",
    "maximise": "max|maximi[sz]e|maximum",
    "rows": r"subject to|such that|st\.?|s\.t\.?",
    "bounds": "bounds?",
    "binary": "binary|binaries|bin",
    "whole": "generals?|gen|integers?|int",
    "semi": "semi - continuous|semi continuous|semis?",
    "end": "end",
    "other": "sos|pwlobj|scenario|user cuts|lazy constraints|general constraints?|general constrs?",
}
_HEADING = re.compile("|".join(f"(?P<{kind}>{own})" for kind, own in _HEADINGS.items()), re.I)
# The first word of each heading.
KEYWORD = re.compile(re.sub(r" [^|]*", "", "|".join(_HEADINGS.values())), re.I)
INFINITY = re.compile("inf|infinity", re.I)


class Token(NamedTuple):
    """`indent` is its column if it is the first on its line, and else None."""

    kind: str
    text: str
    line: int
    indent: int | None


def tokens(lines: list[str]) -> Iterator[Token]:
    """All after a backslash is a comment. Once the text is over, END repeats."""
    last = 1
    for number, line in enumerate(lines, start=1):
        for at, found in enumerate(_TOKEN.finditer(line.partition("\\")[0])):
            last = number
            yield Token(found.lastgroup or MARK, found[0], number, None if at else found.start())
    while True:
        yield Token(END, "", last, 0)


def heading_of(ahead: list[Token]) -> tuple[str, int] | None:
    """The kind of the longest heading that these tokens begin with, and its count of tokens."""
    words = [token.text for token in ahead if token.line == ahead[0].line]
    for count in range(len(words), 0, -1):
        if found := _HEADING.fullmatch(" ".join(words[:count])):
            return found.lastgroup or "other", count
    return None


def fault_in_name(name: str) -> str | None:
    """What shows that a part of a formula would be taken for a variable."""
    if name.isascii() and name.isidentifier():
        is_number = INFINITY.fullmatch(name) or name.lower() == "nan"
        return f"{name!r} is neither a finite number nor a name. Replace it." if is_number else None
    for letter in name:
        category = unicodedata.category(letter)
        is_sign = category in ("Sm", "Pd", "Sk") and not letter.isascii()
        if is_sign or category.startswith("C"):
            named = unicodedata.name(letter, f"U+{ord(letter):04X}")
            return f"{name!r} holds the character {named}. Remove it, or type its plain form."
    plain = re.sub(r"\[[^\]]*\]", "", name)
    if plain.count("(") != plain.count(")") or re.fullmatch(r"\(\w*\)", plain):
        return f"an LP file has no round brackets, as in {name!r}. Multiply them out."
    if name.endswith((",", ";")):
        return f"{name!r} ends in a mark that an LP file does not use. Remove it."
    if name.endswith("\N{SUPERSCRIPT TWO}"):
        return f"{name!r} looks like a square. Write it as [ {name[:-1]} ^ 2 ]."
    return None
