"""A block's key is declared once, by its owner. Parsing, checks, help, constructors and fit ranges follow."""

import datetime as dt
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from xlcontagion.errors import InputError, suggest
from xlcontagion.quantities import SHARE, Quantity

Form = Literal[
    "number", "years", "integer", "list", "integers", "matrix", "choice", "switch", "rating", "table", "date"
]


Role = Literal["pd_driver", "dependence", "setting"]


@dataclass(frozen=True)
class Parameter:
    """One key of a model block.

    Numbers lie from `low` to `high`, or strictly above `low` if `positive`. A `list` is an array, even of one value.
    A `per_name` list may also be a portfolio column. A `table` is one of `choices`, or an agency table's rows.
    `years` may be a date where the key is `datable`. A `rating` is text that `spelling` turns into its standard form.
    A fit searches within `search` from `start`, which also sets the scale below which a value is small.
    """

    key: str
    meaning: str
    form: Form = "number"
    role: Role = "setting"
    low: float = 0.0
    high: float = math.inf
    positive: bool = False
    default: Any = None
    required: bool = False
    per_name: bool = False
    choices: tuple[str, ...] = ()
    search: tuple[float, float] | None = None
    start: float = 0.0
    independent_at: float | None = None
    """The value at which this source of dependence is switched off."""
    at_horizon: bool = False
    """Whether it refers to `pd_horizon`."""
    quantity: Quantity = SHARE
    """What settles its unit under a % label, or as a portfolio's column."""
    is_score: bool = False
    """Whether it counts stand-ins for the names, and is rounded down."""
    datable: bool = False
    spelling: Callable[[str], str | None] = str

    @property
    def domain(self) -> str:
        if self.form in ("choice", "table"):
            return ", ".join([*self.choices, *(["a table"] if self.form == "table" else [])])
        if self.form == "date":
            return "a date"
        if self.form in ("switch", "rating"):
            return "TRUE or FALSE" if self.form == "switch" else "Aaa to C"
        if self.high == math.inf:
            return "any number" if self.low == -math.inf else f"{'above' if self.positive else 'at least'} {self.low:g}"
        return f"{'above ' if self.positive else ''}{self.low:,.10g} to {self.high:,.10g}"

    def checked(self, value: Any) -> Any:
        """The value in its standard type, or a refusal that says what is allowed."""
        if self.form == "choice" or (self.form == "table" and isinstance(value, str)):
            word = "_".join(str(value).lower().split())
            if word not in self.choices:
                raise InputError(f"{self.key} is '{value}'. {suggest(word, self.choices or ['a table'])}")
            return word
        if isinstance(value, dt.date):
            return value
        if self.form == "date":
            raise InputError(f"{self.key} is {value}, but must be a date.")
        if self.form == "rating":
            return self._rating(str(value))
        if self.form in ("switch", "table"):
            return bool(value) if self.form == "switch" else value
        numbers = np.array(value, dtype=float)
        self._check_range(numbers)
        if self.form == "matrix":
            return np.atleast_2d(numbers)
        if self.form in ("list", "integers"):
            return np.ravel(numbers).astype(int if self.form == "integers" else float)
        if numbers.size != 1:
            raise InputError(f"{self.key} takes one value, but has {numbers.size}. Clear the others.")
        return int(numbers.item()) if self.form == "integer" else float(numbers.item())

    def _rating(self, text: str) -> str:
        try:
            rating = self.spelling(text)
        except InputError:
            rating = None
        if rating is None:
            raise InputError(f"{self.key} is '{text}', which is not a rating. Use one from Aaa to C.")
        return rating

    def _check_range(self, numbers: np.ndarray) -> None:
        inside = (numbers > self.low if self.positive else numbers >= self.low) & (numbers <= self.high)
        if wrong := numbers[~inside].tolist():
            bad = wrong[0]
            hint = f" For {bad:g}%, type {bad:g}% or {bad / 100:g}." if self.high == 1 and 1 < bad <= 100 else ""
            raise InputError(f"{self.key} is {bad:,.10g}, but must be {self.domain}.{hint}")
        if wrong := numbers[np.abs(numbers) > 1e15].tolist():
            bad = wrong[0]
            raise InputError(f"{self.key} is {bad:g}, which is too large to compute with.")
        if self.form in ("integer", "integers") and (wrong := numbers[numbers != np.round(numbers)].tolist()):
            raise InputError(f"{self.key} is {wrong[0]:g}, but must be a whole number.")


def defaults_of(parameters: Iterable[Parameter]) -> dict[str, Any]:
    return {p.key: p.checked(p.default) for p in parameters if p.default is not None}
