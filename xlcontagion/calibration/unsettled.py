"""Whether a price rests on a value that its fit left loose, or at a bound."""

import re
from collections.abc import Sequence

import numpy as np

from xlcontagion import limits
from xlcontagion.cache import Cache
from xlcontagion.errors import InputError, listing
from xlcontagion.market.instruments import Instrument
from xlcontagion.modelling.base import Model
from xlcontagion.numerics.arrays import Array
from xlcontagion.pricing.swaps import Book
from xlcontagion.remarks import Remark, warning

_MATERIAL, _LEAST_BP = 0.1, 0.5
_MORE_THAN_QUOTES = 1.5
_CHECKED: Cache[list[Remark]] = Cache(500, lambda remarks: 1)


def unsettled_prices(model: Model, book: Book) -> list[Remark]:
    """Each kind is moved together. A price is in doubt if it feels that much more than any quoted tranche does."""
    fitted = model.spec.fitted
    if fitted is None or not (fitted.loose or fitted.at_bound) or model.paths:
        return []
    spans = [re.match(r"([\d.]+)-([\d.]+)% ", label) for label in fitted.quoted]
    quoted = list(dict.fromkeys((float(span[1]) / 100, float(span[2]) / 100) for span in spans if span))
    asked = [
        Instrument(each.maturity, each.attach, each.detach, name=each.label)
        for each in book.instruments
        if each.detach - each.attach < 1 and not any(np.allclose((each.attach, each.detach), span) for span in quoted)
    ]
    if not asked or not quoted:
        return []

    def doubts() -> list[Remark]:
        with limits.metered_apart():
            found = [limits.result_or_refusal(_doubts, model, labels, asked, quoted, book) for labels in groups]
        return next((each for each in found if each and not isinstance(each, InputError)), [])

    groups = fitted.at_bound, tuple(label for label in fitted.loose if label not in fitted.at_bound)
    return _CHECKED.get((model.identity, tuple(asked)), doubts)


def _doubts(
    model: Model, labels: Sequence[str], asked: list[Instrument], quoted: list[tuple[float, float]], book: Book
) -> list[Remark]:
    if not (changes := _moved(model, labels)):
        return []
    longest = book.instruments[int(np.argmax(book.maturities))].maturity
    both = Book([*asked, *(Instrument(longest, *span) for span in quoted)], book.market).on_few_dates(3, 1)
    before, after = (both.price(each).spread_bp for each in (model, model.rebuilt(model.source, **changes)))
    moves = np.nan_to_num(np.abs(after - before) / (np.maximum(before, after) + _LEAST_BP / _MATERIAL))
    least = max(_MATERIAL, _MORE_THAN_QUOTES * moves[len(asked) :].max())
    return [
        warning(
            f"{each.label} rests on {listing(labels, 3)}, which the quotes did not identify or left at a bound. "
            "Another "
            f"value takes its spread from about {before[row]:.3g} to {after[row]:.3g} bp."
        )
        for row, each in enumerate(asked)
        if moves[row] > least
    ][:3]


def _moved(model: Model, labels: Sequence[str]) -> dict[str, Array]:
    """A correlation or a share is mirrored about a half. Anything else is halved, or set going if it was nothing."""
    changes: dict[str, Array] = {}
    for label in labels:
        key, place = label.partition("[")[0], tuple(int(n) - 1 for n in re.findall(r"\d+", label.partition("[")[2]))
        parameter = model.declared().get(key)
        if parameter is None or parameter.role != "dependence" or key not in model.spec.values:
            continue
        values = changes.setdefault(key, np.array(model.spec.values[key], dtype=float))
        if len(place) in (0, values.ndim) and all(at < size for at, size in zip(place, values.shape, strict=False)):
            old = values[place]
            other = np.where(old > 1e-3 * parameter.start, old / 2, parameter.start)
            values[place] = np.clip(1 - old, 0.1, 0.9) if parameter.high == 1 else other
    return {key: model.declared()[key].checked(values) for key, values in changes.items()}
