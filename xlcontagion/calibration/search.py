"""Bounded least squares that restarts from fixed points, so that a fit needs no start values and always repeats."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xlcontagion import limits
from xlcontagion.calibration.unknowns import Unknowns
from xlcontagion.errors import InputError
from xlcontagion.limits import Cost
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.least_squares import least_squares

_TRIAL = Cost("the fit", call=5e-4)
_STARTS = 8
_USUAL_EVALUATIONS = 80
_SAME = 1.005
_FORETOLD, _SHORT_STEP = 0.3, 0.5


@dataclass(frozen=True)
class Problem:
    """`errors(model)` is minimised in squares. `sizes` are what would count as a large error in each.

    `derivatives(model)`, where it gives any, has a column per unknown value; otherwise differences are taken.
    """

    unknowns: Unknowns
    build: Callable[[Spec], Model]
    errors: Callable[[Model], Array]
    sizes: Array
    exact: float
    derivatives: Callable[[Model], Array | None]
    difference: float = 1e-6


class _Trial(NamedTuple):
    point: bytes
    model: Model | None
    errors: Array


@dataclass
class Secants:
    """The last derivatives, which Broyden's formula carries to the next point while they foretold the step to it."""

    point: Array | None = None
    errors: Array = field(default_factory=lambda: np.zeros(0))
    slopes: Array = field(default_factory=lambda: np.zeros(0))

    def carried_to(self, point: Array, errors: Array, sizes: Array) -> Array | None:
        if self.point is None:
            return None
        step, change = point - self.point, errors - self.errors
        miss = change - self.slopes @ step
        if (
            np.linalg.norm(miss / sizes) > _FORETOLD * np.linalg.norm(change / sizes)
            or np.abs(step).max() > _SHORT_STEP
        ):
            return None
        return self.slopes + np.outer(miss, step) / max(float(step @ step), 1e-300)


class Search:
    """With `secants`, it saves trials by not taking every derivative afresh. `offset` is added to the errors."""

    def __init__(self, problem: Problem, secants: Secants | None = None, offset: Array | float = 0.0) -> None:
        self.problem, self.unknowns, self._secants, self._offset = problem, problem.unknowns, secants, offset
        self._refusal: InputError | None = None
        self._last = self._best = _Trial(b"", None, np.full(1, np.inf))

    def best(self, *, restart: bool = True) -> Array:
        """Stops at an exact fit, or when two starts agree on the best one."""
        found: list[tuple[float, Array]] = []
        with limits.first_of(_USUAL_EVALUATIONS, "the fit (the Calibrate button may take longer)"):
            model = self._evaluated(self.unknowns.given)[0]
        # A simulation's noise hides the last digits, and makes any two starts disagree.
        simulated = model is not None and model.paths > 0
        restart, tolerance = restart and not simulated, 0.02 if simulated else 1e-4
        for start in limits.steps(self.unknowns.starts(_STARTS), "starting points", may_stop=True):
            point = self._from(start, found[0][0] if found else np.inf, tolerance)
            if point is None:
                continue
            found.append((float(np.linalg.norm(self.errors(point))), point))
            found.sort(key=lambda result: result[0])
            least = found[0][0]
            # Many values that fit poorly have many local minima, so two starts agreeing proves less.
            doubtful = len(start) > 3 and least > 0.01 * np.linalg.norm(self.problem.sizes)
            agreed = len(found) >= (5 if doubtful else 2) and found[1][0] <= least * _SAME
            if not restart or least <= self.problem.exact or agreed:
                break
        if not found:
            raise self.refusal
        return found[0][1]

    def _from(self, start: Array, known: float, tolerance: float) -> Array | None:
        def finished(size: float) -> bool:
            """Coming to the `known` best error confirms it, and needs no polish of its own."""
            return size < self.problem.exact / 10 or known <= size < known * _SAME

        for _ in range(4):  # weaker contagion is always possible, so retreat towards none
            if np.isfinite(self.errors(start)).all():
                # Relative errors first: they find the right valley, where the largest quote would swamp the rest.
                rough = self.descend(
                    start, 1 / self.problem.sizes, lambda size: size < 0.01, tolerance=0.1, iterations=15
                )
                return self.descend(rough, np.ones(1), finished, tolerance, iterations=60)
            start = self.unknowns.inside(start / 4)
        return None

    def descend(
        self, start: Array, weights: Array, enough: Callable[[float], bool], tolerance: float, iterations: int
    ) -> Array:
        return least_squares(
            lambda point: self.errors(point) * weights,
            lambda point: self.jacobian(point) * weights[:, None],
            start,
            self.unknowns.low,
            self.unknowns.high,
            enough=enough,
            tolerance=tolerance,
            iterations=iterations,
        )

    def _evaluated(self, point: Array) -> tuple[Model | None, Array]:
        """The last trial and the best are kept, as the search comes back to both."""
        key = point.tobytes()
        if key == self._best.point:
            return self._best[1:]
        if key != self._last.point:
            _TRIAL.charge()
            outcome = limits.result_or_refusal(self._tried, point)
            if isinstance(outcome, InputError):  # outside what the model can reach: the search steps back
                self._refusal = self._refusal or outcome
                self._last = _Trial(key, None, np.full(len(self.problem.sizes), np.inf))
            else:
                self._last = _Trial(key, *outcome)
            if self._last.errors @ self._last.errors < self._best.errors @ self._best.errors:
                self._best = self._last
        return self._last[1:]

    def model_at(self, point: Array) -> Model:
        if (model := self._evaluated(point)[0]) is None:
            raise self.refusal
        return model

    def _tried(self, point: Array) -> tuple[Model, Array]:
        model = self.problem.build(self.unknowns.spec_at(point))
        return model, self.problem.errors(model) + self._offset

    @property
    def refusal(self) -> InputError:
        return self._refusal or InputError("No starting point gives every quote a price. Check the quotes.")

    def errors(self, point: Array) -> Array:
        return self._evaluated(point)[1]

    def jacobian(self, point: Array) -> Array:
        if (secants := self._secants) is None:
            return self._derivatives(point)
        errors = self.errors(point) - self._offset
        carried = secants.carried_to(point, errors, self.problem.sizes)
        secants.point, secants.errors = point, errors
        secants.slopes = self._derivatives(point) if carried is None else carried
        return secants.slopes

    def _derivatives(self, point: Array) -> Array:
        model, errors = self.model_at(point), self.errors(point)
        own = self.problem.derivatives(model)
        if own is not None:
            return own * self.unknowns.slopes(point)
        size = 0.05 if model.paths else self.problem.difference  # simulated prices move in steps
        columns = np.zeros((len(errors), len(point)))
        for place, unit in enumerate(np.eye(len(point))):
            for step in (size, -size):
                if self.unknowns.low[place] <= point[place] + step <= self.unknowns.high[place]:
                    slope = (self.errors(point + step * unit) - errors) / step
                    if np.isfinite(slope).all():
                        columns[:, place] = slope
                        break
        return columns
