"""How positions are valued on a pool: by its model, or on base correlations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from xlcontagion.analysis.correlation.bespoke import Skew, base_tranches, bespoke_prices, end_correlations, skew_prices
from xlcontagion.analysis.correlation.copula import copula_on
from xlcontagion.analysis.desk.scenarios import Scenario
from xlcontagion.errors import InputError, listing
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.common_factor import CORRELATION
from xlcontagion.numerics.arrays import Array
from xlcontagion.pricing.swaps import Book, Prices
from xlcontagion.remarks import Remark

_BASE_CORRELATIONS = replace(CORRELATION, form="list")


class Valuer:
    """By the model."""

    def prices(self, model: Model, book: Book) -> Prices:
        return book.price(model)

    def checked_prices(self, model: Model, book: Book) -> tuple[Prices, list[list[Remark]] | None]:
        """With remarks on each position that hold in every scenario, if the prices' own do not serve."""
        return book.price(model), None

    def parts(self, model: Model, book: Book) -> Iterator[tuple[Model, Book, Array]]:
        """Models, instruments and notionals whose values add up to the book's."""
        yield model, book, book.notionals

    def under(self, scenario: Scenario, model: Model) -> tuple["Valuer", Scenario]:
        """The valuer after the shocks that are its own, and the rest of the scenario."""
        return self, scenario


@dataclass(frozen=True)
class BaseCorrelations(Valuer):
    """The model gives only the names' risks."""

    skews: Sequence[Skew]

    def prices(self, model: Model, book: Book) -> Prices:
        return skew_prices(book, copula_on(model), self.skews, None)[0]

    def checked_prices(self, model: Model, book: Book) -> tuple[Prices, list[list[Remark]] | None]:
        found = bespoke_prices(model, book, self.skews, None)
        return found.prices, found.remarks

    def parts(self, model: Model, book: Book) -> Iterator[tuple[Model, Book, Array]]:
        copula = copula_on(model)
        correlations, _ = end_correlations(book, copula(0.0), self.skews, None)
        for correlation, bases, rows, shares in base_tranches(book, correlations):
            yield copula(correlation), bases, book.notionals[rows] * shares

    def under(self, scenario: Scenario, model: Model) -> tuple[Valuer, Scenario]:
        if scenario.refits:
            raise InputError(
                "A skew is held fixed, so there is nothing to refit. Leave skew out, or shock correlation."
            )
        own = [shock for shock in scenario.shocks if shock.key == CORRELATION.key]
        if own and scenario.only:
            raise InputError(
                "correlation is not given name by name, so only cannot confine it. Give it a row of its own."
            )
        dependence = {each.key for each in model.parameters if each.role == "dependence"} - {CORRELATION.key}
        if unused := [shock.title for shock in scenario.shocks if shock.name in dependence]:
            raise InputError(f"{listing(unused)}: the skew replaces the model's own dependence. Leave skew out.")
        moved = list(self.skews)
        for shock in own:
            moved = [replace(s, correlation=_BASE_CORRELATIONS.checked(shock.applied(s.correlation))) for s in moved]
        return BaseCorrelations(moved), replace(scenario, shocks=tuple(s for s in scenario.shocks if s not in own))
