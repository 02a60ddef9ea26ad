"""The values that a fit moves, as one bounded vector."""

from collections.abc import Collection, Sequence

import numpy as np

from xlcontagion.errors import InputError, listing
from xlcontagion.modelling.common_factor import FORWARD_CORRELATIONS, FORWARD_PROBABILITIES, has_tails
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.numerics.distributions import log_complement
from xlcontagion.portfolio.credit import CREDIT_KEYS

MAX_UNKNOWNS = 60


def pd_driver_key(spec: Spec) -> str | None:
    """The key through which a fit sets the default probability: the PD driver, or else the pool's own credit."""
    kind = spec.kind
    if kind.pd_driver is not None and spec.in_portfolio(kind.pd_driver) and not spec.on_curve:
        return None
    if kind.pd_driver in kind.fitted_keys(spec) and not spec.on_curve:
        return kind.pd_driver
    if "index_spread_bp" in spec.values or spec.credit_in_portfolio:
        return "index_spread_bp"
    return next((key for key in CREDIT_KEYS if key in spec.values), "index_spread_bp" if has_tails(spec) else "hazard")


def default_keys(spec: Spec) -> list[str]:
    """What sets the default risk, and the continuous dependence parameters."""
    own = [key for key in spec.kind.fitted_keys(spec) if not (spec.on_curve and key == spec.kind.pd_driver)]
    return list(dict.fromkeys([*filter(None, [pd_driver_key(spec)]), *own]))


def moving_places(spec: Spec, key: str, values: Array, period: int | None = None) -> Mask:
    """Which of a key's values are in use, and in the period."""
    places = np.ones(values.shape, dtype=bool)
    if key == FORWARD_CORRELATIONS.key and FORWARD_PROBABILITIES.key in spec.values:
        places = np.arange(values.shape[1]) <= np.count_nonzero(spec.values[FORWARD_PROBABILITIES.key], axis=1)[:, None]
    if period is not None:
        places[np.arange(len(places)) != period] = False
    return places


class Unknowns:
    """Each value is searched on an asinh scale: linear below its parameter's `start`, and logarithmic above.

    For the keys that go `near_one`, that scale is applied to -log(1 - value). Of a key with a row for each later
    period, only the row of `period` moves, if that is given.
    """

    def __init__(
        self, spec: Spec, keys: Sequence[str], near_one: Collection[str] = (), period: int | None = None
    ) -> None:
        self._places: dict[str, Mask] = {}
        self.keys = list(dict.fromkeys(keys))
        given, scales, ranges, self.labels = [], [], [], []
        for key in self.keys:
            parameter = spec.parameter(key)
            if parameter.search is None:
                movable = [other for other, declared in spec.kind.declared().items() if declared.search]
                raise InputError(f"fit: {key} cannot be fitted. These can: {listing(movable, 20)}.")
            if spec.in_portfolio(key):
                raise InputError(f"fit: {key} is a column of the portfolio, which a fit does not change.")
            if key in CREDIT_KEYS and spec.credit_in_portfolio:
                raise InputError(f"fit: the portfolio's own credit replaces {key}. Fit index_spread_bp to scale it.")
            values = np.atleast_1d(
                spec.values.get(key, parameter.start if parameter.default is None else parameter.default)
            )
            places = self._places[key] = moving_places(spec, key, values, period)
            labels = [f"{key}[{', '.join(map(str, place + 1))}]" for place in np.argwhere(places)]
            self.labels += [key] if values.size == 1 else labels
            values = values[places]
            given.append(values)
            scales += [parameter.start] * len(values)
            ranges += [spec.searches.get(key, parameter.search)] * len(values)
        if not 0 < len(scales) <= MAX_UNKNOWNS:
            raise InputError(f"fit: that makes {len(scales)} values to move, and a fit takes 1 to {MAX_UNKNOWNS}.")
        for key, values in zip(self.keys, given, strict=True):
            spec = (
                spec
                if key in spec.values and not self._places[key].all()
                else spec.setting(key, values.reshape(self._places[key].shape))
            )
        self.spec, self.scales = spec, np.array(scales, dtype=float)
        self._splits = np.cumsum([len(values) for values in given])[:-1]
        self._ranges = np.array(ranges, dtype=float).T
        self._near_one = np.repeat([key in near_one for key in self.keys], [len(values) for values in given])
        self.low, self.high = self.point_of(self._ranges)
        self.given = self.inside(self.point_of(np.concatenate(given)))

    def point_of(self, values: Array) -> Array:
        return np.arcsinh(np.where(self._near_one, -log_complement(values), values) / self.scales)

    def inside(self, point: Array) -> Array:
        margin = np.minimum(1e-3 * (self.high - self.low), 1e-3)
        return np.clip(point, self.low + margin, self.high - margin)

    def values(self, point: Array) -> Array:
        plain = self.scales * np.sinh(point)
        return np.clip(np.where(self._near_one, -np.expm1(-np.abs(plain)), plain), *self._ranges)

    def slopes(self, point: Array) -> Array:
        return self.scales * np.cosh(point) * np.where(self._near_one, 1 - self.values(point), 1.0)

    def spec_at(self, point: Array) -> Spec:
        changes = {key: np.array(self.spec.values[key], dtype=float, ndmin=1) for key in self.keys}
        for key, values in zip(self.keys, np.split(self.values(point), self._splits), strict=True):
            changes[key][self._places[key]] = values
        return self.spec.changed(**changes)

    def starts(self, count: int) -> list[Array]:
        """The block's own values first, then a fixed spread of others around the parameters' usual sizes."""
        size = len(self.scales)
        rising = np.linspace(0, 1, size)
        multiples = [30.0**rising, np.full(size, 0.3), 3 * 0.3**rising, 1000.0 ** (rising**2)]
        scatter = np.random.default_rng(0).uniform(-2, 3.5, (count, size))
        return [self.given, *(self.inside(np.arcsinh(m)) for m in [*multiples, *np.exp(scatter)])][:count]
