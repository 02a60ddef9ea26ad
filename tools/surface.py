"""The public surface, which a release may only add to. `python -m tools.surface` records the additions."""

import argparse
import json
import sys
from pathlib import Path

import xlcontagion
import xlcontagion.api
import xlcontagion.sheet
from xlcontagion.hosts import templates
from xlcontagion.hosts.commands import build_parser
from xlcontagion.market.terms import PRESETS, TERMS_KEYS
from xlcontagion.models import kinds
from xlcontagion.sheet.actions import ACTIONS
from xlcontagion.sheet.declarations import functions
from xlcontagion.sheet.functions.constructors import ORDER_FILE, argument_keys
from xlcontagion.sheet.schemas import deals

RECORD = Path(__file__).parent.parent / "tests" / "promises" / "surface.json"
Surface = dict[str, list[str]]
_IN_ORDER = ("arguments of", "columns of", "ranges of")


def _result_names(name: str, result: object) -> Surface:
    if not isinstance(result, list) or name.startswith("XC_MODEL_") or name == "XC_CHECK":
        return {}
    if all(isinstance(cell, str) and cell for cell in result[0]) and result[0][0] != "model":
        return {f"columns of {name}": result[0]}
    keys = [row[0] for row in result if isinstance(row[0], str) and row[0]]
    return {f"keys of {name}": keys} if keys else {}


def _command_line() -> Surface:
    commands = next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    surface: Surface = {}
    for name, parser in commands.choices.items():
        surface[f"flags of {name}"] = [flag for action in parser._actions for flag in action.option_strings]
        surface[f"arguments of {name}"] = [action.dest for action in parser._actions if not action.option_strings]
    return surface


def current() -> Surface:
    surface: Surface = {
        "exports of xlcontagion": xlcontagion.__all__,
        "exports of xlcontagion.sheet": xlcontagion.sheet.__all__,
        "exports of xlcontagion.api": xlcontagion.api.__all__,
        "templates": list(templates.names()),
        "presets of terms": list(PRESETS),
        "keys of terms": TERMS_KEYS,
        "keys of deal": list(deals.DEAL_KEYS),
        **_command_line(),
    }
    for function in functions().values():
        surface[f"arguments of {function.name}"] = [a.name if a.required else f"[{a.name}]" for a in function.arguments]
        surface |= _result_names(function.name, xlcontagion.sheet.call(function.name, *function.example_cells()))
    for name, kind in kinds().items():
        words = [f"{p.key}={choice}" for p in kind.parameters for choice in p.choices]
        surface[f"keys of {name}"] = [*kind.declared(), *words]
    for action in ACTIONS.values():
        for side, names in (("input", action.inputs), ("output", action.outputs)):
            surface[f"{side} ranges of {action.name}"] = [f"[{n}]" if n in action.optional else n for n in names]
    return surface


def breaks(recorded: Surface, now: Surface) -> list[str]:
    """Every change that is not an addition. Where order matters, additions go last, and new arguments are optional."""
    found = []
    for what, old in recorded.items():
        new = now.get(what)
        if new is None:
            found.append(f"{what}: gone")
        elif not any(phrase in what for phrase in _IN_ORDER):
            found += [f"{what}: {name} is gone" for name in old if name not in new]
        elif len(new) < len(old) or any(b not in (a, f"[{a}]") for a, b in zip(old, new, strict=False)):
            found.append(f"{what}: was {old}, and is {new}")
        elif "columns" not in what and any(not name.startswith("[") for name in new[len(old) :]):
            found.append(f"{what}: a new one must be optional")
    return found


def recorded() -> Surface:
    return json.loads(RECORD.read_text(encoding="utf-8"))


def _write(path: Path, record: Surface) -> None:
    lines = ",\n".join(f" {json.dumps(what)}: {json.dumps(names)}" for what, names in sorted(record.items()))
    path.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    surface = current()
    if RECORD.exists() and (broken := breaks(recorded(), surface)):
        sys.exit("\n".join(["These changes would break released workbooks or scripts:", *broken]))
    _write(RECORD, surface)
    _write(ORDER_FILE, {name: argument_keys(kind) for name, kind in kinds().items()})
