"""The models. Each module or package here that defines a named `Model` is found without being listed."""

import importlib
import pkgutil
from collections.abc import Mapping
from functools import cache

from xlcontagion.errors import InputError, suggest
from xlcontagion.modelling.spec import KINDS, ModelKind


@cache
def kinds() -> Mapping[str, type[ModelKind]]:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return dict(sorted(KINDS.items()))


def kind_named(name: str) -> type[ModelKind]:
    word = "_".join(name.lower().replace("-", " ").split())
    if word not in kinds():
        raise InputError(f"model is '{name}', which is not a model. {suggest(word, kinds())}")
    return kinds()[word]
