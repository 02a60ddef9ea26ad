"""What only some models can do. Each is a small base class, asked for through `require`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeVar

from xlcontagion.errors import InputError, listing
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.spec import KINDS, Spec
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.distributions import Distribution
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.samples import Sample
from xlcontagion.portfolio.pool import Pool


class SupportsOrdered(ABC):
    @abstractmethod
    def ordered_probability(self, ranks: Indices, times: Array, survival: bool) -> float:
        """The probability that default number `ranks[j]` comes by `times[j]` for every j; with `survival`, for no j."""


class SupportsPairs(ABC):
    @abstractmethod
    def pair_probability(self, first: int, second: int, times1: Array, times2: Array, survival: bool) -> Array:
        """For each pair of times, the probability that both names default by theirs; with `survival`, that neither
        does.
        """


class SupportsExpectedTimes(ABC):
    @abstractmethod
    def expected_default_times(self) -> Mapping[str, Array]:
        """`expected_time` of the first, second and later defaults, infinite for one that may never come;
        and `standard_error` if simulated."""


class SupportsPaths(ABC):
    @abstractmethod
    def sample(self, horizon: float, paths: int, seed: int) -> Sample:
        """Simulated defaults up to the horizon."""


class SupportsDerivatives(ABC):
    @abstractmethod
    def count_derivatives(self, times: Array, keys: Sequence[str]) -> Array | None:
        """The count distribution's derivatives in each value of each key: (value, time, count); or None."""


class SupportsLossSources(ABC):
    @abstractmethod
    def loss_sources(self, times: Array, weights: Array) -> tuple[Distribution, Distribution]:
        """The distributions of the sum of `weights` over the direct defaults, and over those by contagion."""


class SupportsNameEffects(ABC):
    @abstractmethod
    def name_effects(self, wider: Pool, times: Array, payoffs: Array, grid: LossGrid) -> Array:
        """As in `numerics.name_effects`, where `wider` is the pool with every name's spreads up by 1 bp."""


class SupportsPayoffsOnDefault(ABC):
    @abstractmethod
    def payoffs_on_default(self, horizon: float, payoffs: Array, grid: LossGrid) -> Array:
        """For a payoff at each grid point: its expectation over the outcomes in which each name has defaulted."""


class SupportsIntensities(ABC):
    @abstractmethod
    def intensities(self, times: Array) -> Array:
        """Each survivor's default rate over the quarter from each time (rows), by the defaults so far (columns)."""


class SupportsTilt(ABC):
    """A prior whose paths are reweighted, which is what lets it fit every quote exactly."""

    prior_keys: ClassVar[tuple[str, ...]]
    """The keys that shape the prior, apart from its PD driver."""

    @classmethod
    @abstractmethod
    def prior_spec(cls, spec: Spec) -> Spec:
        """The block of the prior alone."""

    @classmethod
    @abstractmethod
    def mild_prior(cls, prior: Spec) -> Spec:
        """A prior of about the same risk that rules out no path."""

    @classmethod
    @abstractmethod
    def tilted_spec(cls, prior: Spec, times: Array, counts: Array, log_weights: Array) -> Spec:
        """The block in which a path gains `log_weights[date, j]` for having `counts[j]` defaults at that date."""

    @abstractmethod
    def rolled_spec(self, years: float) -> Spec:
        """The block once so many years have passed with no default."""

    @abstractmethod
    def log_transition(self, step: float) -> Array:
        """The logarithms of the prior's transition probabilities between default counts."""


Capability = TypeVar("Capability")


def require(model: Model, capability: type[Capability], what: str) -> Capability:
    """The model, if it has the capability; the refusal names the models that do."""
    if isinstance(model, capability):
        return model
    if model.spec.on_curve and issubclass(model.spec.kind, capability):
        raise InputError(f"match_curve cannot be used for {what}. Remove it from the block.")
    others = [name for name, kind in sorted(KINDS.items()) if issubclass(kind, capability)]
    raise InputError(f"The model {model.name} cannot give {what}. These can: {listing(others, 20)}.")
