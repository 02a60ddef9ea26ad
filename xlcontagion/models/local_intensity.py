"""An `intensity_jump` prior, changed as little as relative entropy allows until it meets all the quotes.

A path of the prior gets the weight exp(sum over the tilt's dates of a function of its default count then).
That is again a Markov chain, defined at every moment: between dates it is the prior steered by the weight still to
come, and after the last date it is the prior itself.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from xlcontagion import limits
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.capabilities import SupportsExpectedTimes, SupportsIntensities, SupportsPaths, SupportsTilt
from xlcontagion.modelling.homogeneous import HomogeneousModel, Survivors
from xlcontagion.modelling.markov import MarkovModel
from xlcontagion.modelling.parameters import BASE_INTENSITY
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.intensity_jump import BREAKS, JUMPS, IntensityJump
from xlcontagion.numerics.arrays import Array, Indices, Mask
from xlcontagion.numerics.distributions import safe_log
from xlcontagion.numerics.kernels.tilting import tilted_step
from xlcontagion.numerics.samples import Sample
from xlcontagion.parameters import Parameter
from xlcontagion.portfolio.pool import Pool
from xlcontagion.remarks import Remark, note

_SIMULATED_SLICE = Cost("the simulated paths", paths=1e-7)
MAX_NAMES = 1_000  # every date takes a dense matrix
_SAME_TIME = 1e-9
_SLICES_A_YEAR = 48


class LocalIntensity(
    HomogeneousModel, MarkovModel, SupportsExpectedTimes, SupportsPaths, SupportsIntensities, SupportsTilt
):
    """With N(t) the default count, P the prior, and g the `tilt` at its dates t:

        dQ/dP = exp(sum over t of g(t, N(t))) / its mean under P

    After Cont and Minca, Recovering portfolio default intensities implied by CDO quotes.
    """

    name = "local_intensity"
    title = "an exact fit to all quotes by local intensity"
    parameters = (
        BASE_INTENSITY,
        JUMPS,
        BREAKS,
        Parameter(
            "tilt_counts", "The default counts at which the tilt is given; a fit writes them.", "list", low=-np.inf
        ),
        Parameter("tilt", "A row per date: the time, then a log weight at each of tilt_counts.", "matrix", low=-np.inf),
    )
    example = {
        "names": 25,
        "base_intensity": 0.01,
        "jumps": [0.005],
        "tilt_counts": [0, 5, 25],
        "tilt": [[2.5, 0, -0.5, 0], [5, 0, 0.2, 3]],
    }
    pd_driver = "base_intensity"
    prior_keys = (JUMPS.key, BREAKS.key)
    dynamic = True
    caveat = "Not a fitted quote, so this price depends on the prior: see XC_PRICE_BOUNDS."

    def __init__(self, spec: Spec, source: Pool) -> None:
        super().__init__(spec, source)
        if source.size > MAX_NAMES:
            raise InputError(f"local_intensity takes up to {MAX_NAMES:,} names, not {source.size:,}.")
        self.prior = IntensityJump(self.prior_spec(spec), source)
        counts, tilt = self.values.get("tilt_counts", np.zeros(0)), self.values.get("tilt", np.zeros((0, 1)))
        self.dates: Array = tilt[:, 0]
        if tilt.shape[1] != len(counts) + 1 or bool(len(tilt)) != bool(len(counts)):
            raise InputError(
                "Each row of tilt must hold a time, then a value for each of tilt_counts. Calibrate again."
            )
        if np.any(np.diff(counts) <= 0) or np.any(np.diff(self.dates, prepend=0.0) <= 0) or np.any(self.dates > 101):
            raise InputError("tilt_counts, and the times that start the rows of tilt, must rise. Calibrate again.")
        if len(tilt) and not self.pd_driver_given:
            raise InputError("A tilt belongs to the base_intensity that it was fitted with. Give that, in place of pd.")
        self._log_weights = [np.interp(self.state_counts(), counts, row[1:]) for row in tilt]

    @classmethod
    def prior_spec(cls, spec: Spec) -> Spec:
        return replace(spec.changed(tilt=None, tilt_counts=None), kind=IntensityJump)

    @classmethod
    def mild_prior(cls, prior: Spec) -> Spec:
        base = max(prior.values["base_intensity"], 1e-3)
        return replace(prior, searches={}).changed(base_intensity=base, jumps=[base / 2], breaks=None)

    @classmethod
    def tilted_spec(cls, prior: Spec, times: Array, counts: Array, log_weights: Array) -> Spec:
        tilt = {"tilt_counts": counts, "tilt": np.column_stack([times, log_weights])} if len(times) else {}
        return replace(prior, kind=cls).changed(**tilt)

    def rolled_spec(self, years: float) -> Spec:
        later = self.dates > years + _SAME_TIME
        if not later.any():
            return self.spec.changed(tilt=None, tilt_counts=None)
        tilt = self.values["tilt"][later]
        tilt[:, 0] -= years
        return self.spec.changed(tilt=tilt)

    def log_transition(self, step: float) -> Array:
        def solve() -> Array:
            logs = safe_log(self.prior.chain.transition(step))
            np.fill_diagonal(logs, -self.prior.chain.exits * step)  # exact even where its exponential underflows
            return logs

        step = round(float(step), 11)
        return self.cached(("step", step), solve)

    def _step(self, length: float, ahead: Array) -> tuple[Array, Array]:
        return tilted_step(self.log_transition(length), ahead)

    @cached_property
    def _ahead(self) -> list[Array]:
        """At each date and count, the log of the expected weight from then on, that date's included."""
        ahead = self._log_weights[-1:]
        for date in range(len(self.dates) - 2, -1, -1):
            later = self._step(self.dates[date + 1] - self.dates[date], ahead[-1])[1]
            ahead.append(self._log_weights[date] + later)
        return ahead[::-1]

    def _transitions(self, start: float, end: float) -> Iterator[Array]:
        """The matrices that take the count from one time to another, cut at the tilt's dates."""
        while end - start > _SAME_TIME:
            date = int(np.searchsorted(self.dates, start + _SAME_TIME))
            if date == len(self.dates):
                yield np.exp(self.log_transition(end - start))
                return
            stop, ahead = float(self.dates[date]), self._ahead[date]
            if stop - end > _SAME_TIME:
                stop, ahead = end, self._step(stop - end, ahead)[1]
            yield self._step(stop - start, ahead)[0]
            start = stop

    def advanced(self, state: Array, start: float, ends: Array) -> Array:
        distributions = np.empty((len(ends), len(state)))
        for place in np.argsort(ends):
            for matrix in self._transitions(start, ends[place]):
                state = state @ matrix
            distributions[place], start = state, ends[place]
        return distributions

    def initial_state(self) -> Array:
        return self.prior.initial_state()

    def state_counts(self) -> Indices:
        return self.prior.state_counts()

    def _counts(self, times: Array) -> Array:
        if not len(self.dates):
            return self.prior.count_distribution(times).probabilities
        return self.advanced(self.initial_state(), 0.0, times)

    def pd_driver_values(self) -> Array:
        return self.prior.pd_driver_values()

    def intensities(self, times: Array) -> Array:
        stays = [sum(safe_log(np.diagonal(m)[:-1]) for m in self._transitions(t, t + 0.25)) for t in times.tolist()]
        rates = -np.array(stays) / 0.25 / (self.source.size - self.state_counts()[:-1])
        return np.where(rates < 1e100, rates, np.inf)

    def _slices(self, end: float) -> Array:
        """Times from zero to `end`, about a week apart, that include the tilt's dates."""
        cuts = np.concatenate([[0.0], self.dates[self.dates < end], [end]])
        parts = [np.linspace(a, b, 1 + int(np.ceil((b - a) * _SLICES_A_YEAR - 1e-6))) for a, b in pairwise(cuts)]
        return np.unique(np.concatenate(parts))

    def expected_default_times(self) -> Mapping[str, Array]:
        """The time spent at each count: by Simpson's rule up to the last date, and in closed form after it."""
        cuts = self._slices(float(self.dates.max(initial=0.0)))
        distributions = self._counts(np.concatenate([cuts, (cuts[:-1] + cuts[1:]) / 2]))[:, :-1]
        ends, middles = distributions[: len(cuts)], distributions[len(cuts) :]
        reached = np.cumsum(ends[-1])
        later = np.where(reached > 0, reached * np.minimum(self.prior.mean_waits, 1e300), 0.0)
        waits = np.diff(cuts) @ (ends[:-1] + 4 * middles + ends[1:]) / 6 + np.where(later > 1e200, np.inf, later)
        return {"expected_time": np.cumsum(waits)}

    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        """Counts are exact at the end of each slice; within it, its defaults are placed evenly at random."""
        random, size = np.random.default_rng(seed), self.source.size + 1
        count, stored = np.zeros(paths, dtype=int), 0
        events = [(count[:0], count[:0], np.zeros(0))]
        for start, end in limits.steps(list(pairwise(self._slices(horizon).tolist())), "slices of time"):
            _SIMULATED_SLICE.charge(paths=paths)
            for matrix in self._transitions(start, end):
                # Adding its row number to each cumulative row makes one rising list to search.
                ladder = (np.minimum(np.cumsum(matrix, axis=1), 1.0) + np.arange(size)[:, None]).ravel()
                reached = np.searchsorted(ladder, count + random.random(paths), side="right") - count * size
                new = np.clip(reached, count, size - 1) - count
                limits.reserve(stored := stored + 3 * int(new.sum()), "the simulated defaults")
                path = np.repeat(np.arange(paths), new)
                name = count[path] + np.arange(len(path)) - np.searchsorted(path, path)
                events.append((path, name, end - (end - start) * random.random(len(path))))
                count = count + new
        return Sample.joined(paths, events)

    def _after_defaults(self, gone: Mask, survivors: Pool, contagion: bool) -> Model:
        if not contagion and len(self.dates):
            return Survivors(self, survivors)  # a tilt by counts means something else on fewer names
        felt = int(gone.sum()) if contagion else 0
        counts = self.values["tilt_counts"] - felt if len(self.dates) else None
        return self.rebuilt(survivors, **self.prior.values_after(felt), tilt_counts=counts)

    def remarks(self, horizon: float) -> Iterator[Remark]:
        if not len(self.dates):
            yield from self.prior.remarks(horizon)
            yield note("The block has no tilt yet, so it is its intensity_jump prior. Calibrate it.")
            return
        yield note(
            f"After {self.dates[-1]:.4g} years the model runs as its prior. Away from the quotes the prior matters: "
            "compare such prices with XC_PRICE_BOUNDS."
        )
