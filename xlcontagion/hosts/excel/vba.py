"""Writing VBA text that compiles, whatever a function calls its arguments."""

import keyword
import re
from importlib import resources
from itertools import count

from xlcontagion.sheet.declarations import Function

# The Function Wizard shows the wrong arguments once their names, with a separator each, pass this length.
WIZARD_NAMES_LENGTH = 254
# VBA's own words, then the names that a wrapper's body uses, and the one that xlwings fills in itself.
_UNUSABLE = frozenset(
    re.findall(
        r"\w+",
        """abs addressof and any array as attribute boolean byref byte byval call case cbool cbyte ccur cdate cdbl cdec
        cdecl cint circle clng clnglng clngptr close const csng cstr currency cvar cverr date debug decimal declare
        defbool defbyte defcur defdate defdbl defdec defint deflng deflnglng deflngptr defobj defsng defstr defvar dim
        do doevents double each else elseif empty end endif enum eqv erase error event exit false fix for friend
        function get global gosub goto if imp implements in input inputb int integer is lbound len lenb let like
        lineinput local lock long longlong longptr loop lset me mod new next not nothing null object on open option
        optional or paramarray preserve print private property pset public put raiseevent redim rem resume return rset
        scale seek select set sgn shared single spc static step stop string sub tab then to true type typeof ubound
        unlock until variant wend while with withevents write xor
        application addinisready xccall caller""",
    )
)


def parameters(function: Function) -> list[str]:
    """The arguments' names as VBA, Python and the Function Wizard all accept them, changed as little as possible."""
    whole = [re.sub(r"[^a-z0-9_]", "_", each.name.lower()).lstrip("0123456789_")[:40] for each in function.arguments]
    for longest in range(max([3, *map(len, whole)]), 2, -1):
        names: list[str] = []
        for spelt in whole:
            stem = spelt[:longest] or "value"
            if stem in _UNUSABLE or keyword.iskeyword(stem):
                stem += "_"
            numbered = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
            names.append(next(name for name in numbered if name not in names))
        if sum(len(name) + 1 for name in names) <= WIZARD_NAMES_LENGTH:
            return names
    raise ValueError(f"{function.name} has too many arguments for Excel.")


def heading(function: Function) -> str:
    """A function's first line. Every argument is optional here, so that Python can say which one is missing."""
    return f"Public Function {function.name}({', '.join(f'Optional {name}' for name in parameters(function))})"


def literal(text: str) -> str:
    """A VBA expression for the text, in ASCII: VBA source is stored in a code page that varies between PCs."""
    pieces = []
    for plain, other in re.findall(r"([ -~]+)|(.)", text, re.DOTALL):
        if plain:
            pieces.append('"' + plain.replace('"', '""') + '"')
        else:
            units = memoryview(other.encode("utf-16-le", "surrogatepass")).cast("H")
            pieces += [f"ChrW({unit})" for unit in units]
    lines = [" & ".join(pieces[start : start + 30]) for start in range(0, len(pieces), 30)]
    return " & _\n        ".join(lines) or '""'


def written_module(name: str) -> str:
    """The source of one of the modules in `bas/`."""
    return (resources.files(__package__) / "bas" / f"{name}.bas").read_text(encoding="ascii")
