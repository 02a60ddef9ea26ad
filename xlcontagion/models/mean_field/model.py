"""The credit pool inside the mean-field market: the firms alive at time 0, each lost at its first default."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsExpectedTimes, SupportsOrdered, SupportsPairs, SupportsPaths
from xlcontagion.modelling.homogeneous import HomogeneousModel
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.mean_field import simulation
from xlcontagion.models.mean_field.deviations import deviations
from xlcontagion.models.mean_field.dynamics import COHORT, DEFAULTED, Dynamics, Start, whole_counts
from xlcontagion.models.mean_field.limit import Course, course
from xlcontagion.models.mean_field.parameters import INITIAL, PARAMETERS, POOL_PARAMETERS
from xlcontagion.numerics.arrays import Array, Indices, Mask
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.grids import large_pool_unit, spread_on_grid
from xlcontagion.numerics.kernels.normal import bounded_normal
from xlcontagion.numerics.samples import Sample
from xlcontagion.portfolio.credit import CREDIT_KEYS
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note, warning

_PAIRS = Cost("the pair probabilities", pairs=1e-5, pair_paths=2e-9)
_STATES = "(+,+), (+,-), (-,+), (-,-)"
_CLEAR_OF_ENDS = 3.0  # standard deviations between the mean count and each end, for the normal distribution to serve
_UNSETTLED = 0.25  # a standard deviation of the global indicator, on -1 to 1, that is no longer a small correction
_LONGEST_WAIT = 20_000.0  # in the model's time


class MeanField(HomogeneousModel, SupportsPaths, SupportsOrdered, SupportsPairs, SupportsExpectedTimes):
    """A firm has a rating s and a hidden health w, each +1 or -1. With m the living firms' mean rating, and mu the
    share of places that are filled, the rates are:

        a rating flips: exp(-beta s w)
        a health flips: exp(-gamma w m)
        a firm defaults: a1 exp(-gamma (w + a2 (m - a3 mu)))
        an empty place is filled: entry x exp(gamma a2 (m - a3 mu))

    Which name starts in which state is not known, so the names are exchangeable.
    Prosdocimi and Scandolo (2010), A dynamic mean-field contagion model with default.
    """

    name = "mean_field"
    title = "Prosdocimi and Scandolo's mean field"
    parameters = PARAMETERS
    pool_parameters = POOL_PARAMETERS
    example = {"names": 25, "gamma": 0.8, "beta": 1.0, "a1": 0.05, "a2": 0.5, "a3": 0.4, "paths": 1_000}
    pd_driver = "a1"
    dynamic = True
    refused_keys = dict.fromkeys(
        (*CREDIT_KEYS, "index_spread_bp"),
        "In mean_field, a1 sets the default risk. Remove this key, and set or fit a1; or set match_curve to TRUE.",
    )

    def __init__(self, spec: Spec, source: Pool) -> None:
        super().__init__(spec, source)
        values = self.values
        if len(values["entry"]) != 4:
            raise InputError(f"entry has {len(values['entry'])} values, but needs 4: one for each of {_STATES}.")
        self.weights = _initial_weights(spec)
        self.dynamics = Dynamics(*(values[key] for key in ("beta", "gamma", "a1", "a2", "a3", "entry")))
        self.method: str = values["method"]
        self.time_scale: float = values["time_scale"]
        self._left = self._released = 0

    @classmethod
    def implied_sizes(cls, spec: Spec) -> Mapping[str, int]:
        if spec.portfolio is not None or "names" not in spec.values:
            return {}
        weights, places = _initial_weights(spec), spec.values["names"]
        alive = int(whole_counts(weights, places)[:4].sum())
        if not alive:
            raise InputError(
                f"initial leaves no firm alive among the {places:,} that names allows, so the pool is empty. "
                "Raise names, or lower the last weight."
            )
        return {"names": alive}  # the key counts the places; the pool is those of them that are filled

    @classmethod
    def fitted_keys(cls, spec: Spec) -> list[str]:
        """Each further key costs a solve at every step, so beta, a2 and a3 stay as given unless asked for."""
        return ["gamma", "a1", *([] if "beta" in spec.values else ["beta"])]

    @cached_property
    def start(self) -> Start:
        if self.spec.portfolio is None:
            places = self.values["names"]
            counts = whole_counts(self.weights, places)[:4]
        else:
            alive = self.source.size + self._left + self._released
            counts, filled = whole_counts(self.weights[:4], alive), self.weights[:4].sum() / self.weights.sum()
            if alive > filled * (limits.MAX_NAMES + 0.4):
                raise InputError(
                    f"initial fills {filled:.4g} of the places, so the portfolio's {alive:,} obligors need more than "
                    f"the limit of {limits.MAX_NAMES:,}. Lower the last weight."
                )
            places = math.floor(alive / filled + 0.5)
        return Start(counts, places, self._left, self._released)

    @property
    def paths(self) -> int:
        return self.values["paths"] if self.method == "simulation" else 0

    def course(self, times: Array, *, covariance: bool = False) -> Course:
        """The limit at these times, in years."""
        return self.cached(
            ("course", times.tobytes(), covariance),
            lambda: course(self.dynamics, self.start, times * self.time_scale, covariance=covariance),
        )

    def deviations(self, times: Array) -> dict[str, Array]:
        moments = self.course(times, covariance=True).covariance
        assert moments is not None
        return deviations(self.start, self.course(times), moments)

    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        self._needs_simulation("paths of defaults")
        return self.cached(("sample", horizon, paths, seed), lambda: self._simulated(horizon, paths, seed))

    def _simulated(self, horizon: float, paths: int, seed: int) -> Sample:
        if self.dynamics.a1 > 0:
            self._foresee(horizon, paths)
        found = simulation.simulate(self.dynamics, self.start, horizon * self.time_scale, paths, seed)
        return Sample(paths, found.path, found.name, found.time / self.time_scale)

    def _foresee(self, horizon: float, paths: int) -> None:
        """Size the work by the limit, as far as the horizon or the pool's last default."""
        end = horizon if math.isfinite(horizon) else _LONGEST_WAIT / self.time_scale
        places = self.start.places
        expected = self.course(end * np.geomspace(1e-4, 1, 60))
        spent = np.flatnonzero(places * expected.shares[:, COHORT].sum(axis=1) < 0.05)
        if not len(spent) and not math.isfinite(horizon):
            raise InputError(
                f"The last default takes more than {end:,.0f} years, too long to simulate. "
                "Raise a1, or ask for probabilities by a date."
            )
        last = spent[0] if len(spent) else -1
        simulation.foresee(places * expected.events[last], places * expected.shares[last, DEFAULTED], paths)

    def _own_sample(self, horizon: float) -> Sample:
        return self.sample(float(horizon), self.paths, self.values["seed"])

    def _needs_simulation(self, what: str) -> None:
        if self.method != "simulation":
            raise InputError(f"method is {self.method}, which cannot give {what}. Set method to simulation.")

    def _defaulted(self, times: Array, *, covariance: bool = False) -> Array:
        """The share of the pool that has defaulted in the limit."""
        shares = self.course(times, covariance=covariance).shares
        return np.minimum(shares[:, DEFAULTED] * self.start.places / self.source.size, 1.0)

    def _count_variance(self, times: Array) -> Array:
        moments = self.course(times, covariance=True).covariance
        assert moments is not None
        variance = np.maximum(moments[:, DEFAULTED, DEFAULTED] * self.start.places, 0.0)
        if (broken := times[~(variance <= self.source.size**2)]).size:
            raise InputError(
                f"method is normal, but the correction has broken down by {broken.min():g} years, as it does when "
                f"the market "
                "is balanced between two equilibria or its rates are extreme. Set method to simulation."
            )
        return variance

    def _counts(self, times: Array) -> Distribution:
        size = self.source.size
        if self.method == "simulation":
            return self._own_sample(times.max()).distribution(times, np.ones(size))
        unit, points = large_pool_unit(np.ones(size))
        limits.reserve(len(times) * points, "the distributions at all dates")
        means = size * self._defaulted(times, covariance=self.method == "normal")  # one solve gives both
        if self.method == "limit":
            distributions = [spread_on_grid(mean, np.ones(1), unit, points) for mean in means[:, None]]
        else:
            spreads = np.sqrt(self._count_variance(times))
            distributions = [bounded_normal(*moments, unit, points) for moments in zip(means, spreads, strict=True)]
        return Distribution(np.linspace(0, size, points), np.array(distributions))

    def marginals(self, times: Array) -> Array:
        if self.method == "simulation":
            return super().marginals(times)
        return np.broadcast_to(self._defaulted(times)[:, None], (len(times), self.source.size))

    def covariance_sum(self, times: Array) -> Array:
        if self.method == "limit" or self.source.size == 1:
            return np.zeros(len(times))
        if self.method == "simulation":
            return super().covariance_sum(times)
        # Holding the distribution within the pool's size can narrow it; the correlation must agree with the deviation
        # shown.
        variance = np.minimum(
            self._count_variance(times), self.distribution(times, np.ones(self.source.size)).variance()
        )
        probability = self._defaulted(times)
        return variance - self.source.size * probability * (1 - probability)

    def joint_probability(self, times: Array, defaulted: Indices, survived: Indices) -> Array:
        """In the limit given names are independent. The normal correction gives them a correlation of order 1/N,
        and Polya's urn is the exchangeable distribution with that correlation.
        """
        if self.method == "simulation":
            return super().joint_probability(times, defaulted, survived)
        limits.reserve(len(times) * (len(defaulted) + len(survived)), "the joint probability")
        size, probability = self.source.size, self._defaulted(times)[:, None]
        spread = max(size * (size - 1), 1) * probability * (1 - probability)
        correlation = np.where(spread > 1e-9, self.covariance_sum(times)[:, None] / np.maximum(spread, 1e-9), 0.0)
        shares = np.hstack(
            [np.repeat(probability, len(defaulted), axis=1), np.repeat(1 - probability, len(survived), axis=1)]
        )
        alike, drawn = np.append(np.arange(len(defaulted)), np.arange(len(survived))), np.arange(shares.shape[1])
        wanted, urn = (1 - correlation) * shares + alike * correlation, 1 + (drawn - 1) * correlation
        if np.any((wanted < 0) | (wanted > urn) | (urn <= 0)):
            self._needs_simulation("a joint probability of so many names in so small a pool")
        return np.prod(wanted / urn, axis=1)

    def ordered_probability(self, ranks: Indices, times: Array, survival: bool) -> float:
        self._needs_simulation("the probabilities of ranked defaults")
        return self._own_sample(times.max()).ordered_share(ranks, times, survival)

    def pair_probability(self, first: int, second: int, times1: Array, times2: Array, survival: bool) -> Array:
        if self.method == "limit":
            one, other = self._defaulted(times1), self._defaulted(times2)
            return (1 - one) * (1 - other) if survival else one * other
        self._needs_simulation("probabilities at two dates")
        size = self.source.size
        dates, places = np.unique([np.minimum(times1, times2), np.maximum(times1, times2)], return_inverse=True)
        _PAIRS.charge(pairs=len(times1), pair_paths=len(times1) * self.paths)
        counts = self._own_sample(dates[-1]).sums(dates, np.ones(size))
        # Count the ordered pairs of different names that qualify on each path.
        then, later = (np.maximum(size - counts - 1, 0), size - counts) if survival else (counts, counts - 1)
        pairs = np.array([then[early] @ later[late] for early, late in places.reshape(2, -1).T])
        return pairs / (self.paths * size * (size - 1))

    def expected_default_times(self) -> Mapping[str, Array]:
        self._needs_simulation("expected default times")
        size = self.source.size
        if self.dynamics.a1 == 0:
            return {"expected_time": np.full(size, np.inf), "standard_error": np.zeros(size)}
        return self._own_sample(math.inf).mean_times(size)

    def rebuilt(self, source: Pool, **changes: Any) -> "MeanField":
        model = super().rebuilt(source, **changes)
        assert isinstance(model, MeanField)
        model._left, model._released = self._left, self._released
        return model

    def _after_defaults(self, gone: Mask, survivors: Pool, contagion: bool) -> Model:
        model = self.rebuilt(survivors)
        if contagion:
            model._left += int(gone.sum())
        else:
            model._released += int(gone.sum())
        return model

    def remarks(self, horizon: float) -> Iterator[Remark]:
        start = self.start
        alive = int(start.counts.sum())
        firms = f"{', '.join(f'{count:,}' for count in start.counts)} in the states {_STATES}"
        exact = self.weights[:4] / self.weights.sum() * start.places
        if self.spec.portfolio is not None:
            yield note(
                f"The portfolio's {alive:,} obligors are the firms alive at time 0 ({firms}), so by initial the "
                f"market has {start.places:,} places{'; names is not used' if 'names' in self.values else ''}."
            )
        elif alive < start.places or "initial" not in self.spec.values or np.abs(exact - start.counts).max() > 1e-6:
            yield note(f"The pool is the {alive:,} firms alive at time 0, of {start.places:,} places: {firms}.")
        if self.method != "simulation":
            yield from self._large_pool_warnings(horizon)

    def _large_pool_warnings(self, horizon: float) -> Iterator[Remark]:
        size = self.source.size
        times = np.linspace(0, horizon, 21)
        spread = self.deviations(times)
        if not np.all(spread["indicator"] <= _UNSETTLED):
            yield warning(
                f"within {horizon:g} years randomness moves a market of {self.start.places:,} places far from "
                f"its limit, so method {self.method} may mislead. Use simulation."
            )
        probability, deviation = self._defaulted(times)[-1], spread["cohort_defaulted"][-1]
        if self.method == "normal" and min(probability, 1 - probability) + 1e-9 < _CLEAR_OF_ENDS * deviation:
            yield warning(
                f"a pool of {size:,} is too small for the normal correction: at {horizon:g} years it expects "
                f"{size * probability:.3g} defaults with a standard deviation of {size * deviation:.3g}. The "
                f"distribution is cut "
                "off at the ends, which keeps its mean but not its shape. Use simulation."
            )


def _initial_weights(spec: Spec) -> Array:
    weights = np.asarray(spec.values.get("initial", INITIAL.default), dtype=float)
    if len(weights) != 5:
        raise InputError(
            f"initial has {len(weights)} values, but needs 5: a weight for each of {_STATES}, and one for the places "
            "out of the market, which may be 0."
        )
    if not weights[:4].any():
        raise InputError("initial has no firm alive at time 0, so the pool is empty. Raise one of its first 4 weights.")
    return weights
