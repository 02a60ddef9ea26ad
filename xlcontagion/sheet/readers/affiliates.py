"""A portfolio's group column, whose labels make obligors default together."""

import re
from collections.abc import Iterator, Mapping

from xlcontagion.errors import listing
from xlcontagion.portfolio.holdings import Texts, industry_key
from xlcontagion.remarks import Remark, note, warning
from xlcontagion.sheet.cells.numbers import shown
from xlcontagion.sheet.parsing.headers import letters
from xlcontagion.sheet.parsing.tables import Table

_PLACEHOLDER = re.compile(
    r"none|nil|standalone|independent|single(?:name|obligor)?|(?:all)?others?|misc(?:ellaneous)?|various|self|same|"
    r"blank|unknown|tb[acd]|private(?:lyheld)?|public|un(?:affiliated|assigned|grouped|classified|specified|related)|"
    r"non?(?:ultimate)?(?:parent|group|affiliated?|affiliation|data)|not(?:applicable|available|assigned|found|disclosed|grouped)|"
)
_CLASS = re.compile(r"(?i)(?:group |tier |class )?(?:i{1,3}|iv)")
_CODE = re.compile(r"(?i)(?:group )?\w\d?")
_MANY_INDUSTRIES = 5


def is_placeholder(label: str) -> bool:
    """Whether it says that the obligor has no group."""
    return bool(_PLACEHOLDER.fullmatch(letters(label)))


def remarks(table: Table, texts: Mapping[str, Texts]) -> Iterator[Remark]:
    if "group" not in texts:
        return
    title = table.title("group")
    if blanks := [
        c for c in dict.fromkeys(table.cells("group")) if isinstance(c, str) and letters(c) and is_placeholder(c)
    ]:
        yield note(f"Under {title}, {listing(blanks)} is read as no group.")
    names, industries, ratings = (texts.get(c) or (None,) * len(table.rows) for c in ("name", "industry", "rating"))
    members: dict[str, list[int]] = {}
    for row, label in enumerate(texts["group"]):
        if label is not None:
            members.setdefault(label, []).append(row)
    everyone = len(set(names))
    for label, rows in members.items():
        joined = list(dict.fromkeys(filter(None, (names[row] for row in rows))))
        if len(joined) < 2 or any(_words(label) & _words(name) for name in joined):
            continue
        spanned = len({industry_key(industry) for row in rows if (industry := industries[row])})
        is_mixed = spanned > 2 or (spanned == 2 and len({ratings[row] for row in rows}) > 1)
        is_large = 5 * len(joined) > everyone
        is_class = _CLASS.fullmatch(label) or (letters(title) == "group" and _CODE.fullmatch(label) and spanned > 1)
        is_most = len(joined) > 2 and 2 * len(joined) > everyone
        if is_class or is_most or (is_large and (is_mixed or len(joined) > 9)) or spanned >= _MANY_INDUSTRIES:
            yield warning(
                f"portfolio: {listing(joined, 3)} count as one obligor, since {title} is {shown(label)} for each. "
                "If they are not affiliates, clear those cells or leave the column out; if they are, label the group "
                "with the name of one."
            )
            return


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w{3,}", text.casefold())) - {"inc", "corp", "ltd", "llc", "plc", "the"} or {letters(text)}
