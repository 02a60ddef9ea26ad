"""Splitting a formula's text, and moving its relative references."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from xlcontagion.hosts.addresses import (
    LAST_COLUMN,
    LAST_ROW,
    column_letters,
    column_number,
    parse_area,
    unquoted,
)

_CELL = r"\$?[A-Za-z]{1,3}\$?[0-9]{1,7}"
_IN_BRACKETS = r"(?:'.|[^\[\]'])"
_TOKEN = re.compile(
    rf"""
    (?P<text>"(?:[^"]|"")*+")
    | (?:(?P<prefix>'(?:[^']|'')++'|\[[0-9]+\][\w.]*+|(?!{_CELL}:)[\w.]++:[\w.]++|[\w.]++)!)?
      (?: (?P<call>[^\W\d][\w.]*+)\(
        | (?P<area>{_CELL}(?::{_CELL})?|\$?[A-Za-z]{{1,3}}:\$?[A-Za-z]{{1,3}}|\$?[0-9]{{1,7}}:\$?[0-9]{{1,7}})
          (?![\w.(\[!])\#?
        | (?P<table>(?:[^\W\d][\w.]*+)?\[(?:{_IN_BRACKETS}|\[{_IN_BRACKETS}*+\])*+\])
        | (?P<name>(?:[^\W\d]|\\)[\w.\\?]*+)
        | (?P<error>\#(?:N/A|[A-Za-z/0]+[!?]))
      )
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[Ee][+-]?[0-9]+)?)
    | (?P<space>\s+)
    | (?P<sign>.)
    """,
    re.VERBOSE | re.DOTALL,
)


class Token(NamedTuple):
    """`kind` is one of the pattern's groups and `body` its text; `prefix` is the sheet or workbook before `!`."""

    kind: str
    body: str
    prefix: str
    source: str


def tokens(formula: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(formula):
        kind = match.lastgroup or "sign"
        body = match[kind]
        if kind == "area" and parse_area("", body) is None:
            kind = "name"  # such as ZZZ1, which lies beyond the last column
        yield Token(kind, body, unquoted(match["prefix"] or ""), match[0])


def moved(formula: str, rows: int, columns: int) -> str:
    """The formula as it reads when copied that many rows down and columns to the right."""

    def move(match: re.Match[str]) -> str:
        if match[0][0] == "$":
            return match[0]
        if match[0].isdigit():
            return str((int(match[0]) + rows - 1) % LAST_ROW + 1)
        return column_letters((column_number(match[0]) + columns - 1) % LAST_COLUMN + 1)

    pieces = []
    for token in tokens(formula):
        if token.kind == "area":
            before, _, after = token.source.rpartition(token.body)
            pieces.append(before + re.sub(r"\$?(?:[A-Za-z]+|[0-9]+)", move, token.body) + after)
        else:
            pieces.append(token.source)
    return "".join(pieces)
