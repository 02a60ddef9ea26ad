"""Match two moments of the number of defaults with a PD driver and a dependence parameter (Davis and Lo, section 4)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from xlcontagion import limits
from xlcontagion.calibration.unknowns import Unknowns, pd_driver_key
from xlcontagion.errors import InputError
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.roots import rising_root, roots_on_grid, scan_for_sign_change
from xlcontagion.portfolio.credit import CREDIT_KEYS

_USUAL_TRIALS = 20
_TOLERANCE = 1e-6


def fit_to_moments(spec: Spec, horizon: float, mean: float, stdev: float, keys: Sequence[str] | None = None) -> Spec:
    spec = replace(spec, fitted=None).changed(pd_horizon=horizon)
    pd_driver, dependence = _keys(spec, keys)
    unknowns = Unknowns(spec, [dependence])
    # A list of values, such as jumps by bucket, keeps its shape; the search follows the largest.
    given = np.atleast_1d(unknowns.spec.values[dependence])
    shape = given / given.max() if given.max() > 0 else np.ones(len(given))
    trial = build_model(Unknowns(unknowns.spec, [pd_driver]).spec)
    size = trial.pool.size
    if not 0 < mean < size:
        raise InputError(f"mean is {mean:g} defaults, but must lie between 0 and the pool's {size} names.")

    def moments(model: Model) -> Array:
        distribution = model.count_distribution(horizon)
        return np.array([distribution.mean()[0], np.sqrt(distribution.variance()[0])])

    def with_mean(place: float) -> Spec:
        moved = unknowns.spec_at(np.arcsinh(shape * np.sinh(place)))
        return _with_pd_driver(moved, pd_driver, lambda tried: moments(build_model(tried))[0], mean)

    def excess(place: float) -> float:
        gap = float(moments(build_model(with_mean(place)))[1]) - stdev
        return 0.0 if abs(gap) <= 1e-10 * stdev else gap

    with limits.first_of(_USUAL_TRIALS, "the fit"):
        moments(trial)
    seen = scan_for_sign_change(excess, np.linspace(unknowns.low[0], unknowns.high[0], 13).tolist())
    places, gaps = np.array(sorted(seen.items())).T
    roots = roots_on_grid(excess, places, gaps, 1e-2 if trial.paths else 1e-10)
    if not roots:
        raise InputError(
            f"stdev is {stdev:g}, but at a mean of {mean:g} defaults the reachable range is {gaps.min() + stdev:.6g} "
            f"to {gaps.max() + stdev:.6g}, over the search range of {dependence}. Give a stdev within it."
        )
    fitted = with_mean(roots[0])
    model = build_model(fitted)
    if np.abs(moments(model) / [mean, max(stdev, 1e-300)] - 1).max() > (0.02 if model.paths else _TOLERANCE):
        got = moments(model)
        raise InputError(
            f"The nearest that {pd_driver} and {dependence} come is mean {got[0]:.6g}, stdev {got[1]:.6g}."
        )
    return fitted


def _keys(spec: Spec, keys: Sequence[str] | None) -> tuple[str, str]:
    pd_driver = pd_driver_key(spec)
    if pd_driver == "hazard" and pd_driver not in spec.values:
        pd_driver = "pd"
    if pd_driver is None:
        raise InputError(f"The portfolio's {spec.kind.pd_driver} column fixes the mean. Remove it to fit moments.")
    pd_driver_values = {pd_driver, *CREDIT_KEYS}
    pd_driver = next((key for key in keys or () if key in pd_driver_values), pd_driver)
    others = [key for key in keys or () if key != pd_driver] or [
        k for k in spec.kind.fitted_keys(spec) if k != pd_driver
    ][:1]
    if len(others) != 1:
        cause = "fit must name one dependence parameter" if others else f"{spec.kind.name} has no dependence parameter"
        raise InputError(f"Two moments fix the PD driver and one dependence parameter, but {cause}.")
    return pd_driver, others[0]


def _with_pd_driver(spec: Spec, pd_driver: str, mean_of: Callable[[Spec], float], mean: float) -> Spec:
    parameter = spec.parameter(pd_driver)
    tolerance = 1e-3 if build_model(spec.setting(pd_driver, parameter.start)).paths else 1e-11
    highest = min(parameter.high, 1e5)
    found = rising_root(lambda x: mean_of(spec.setting(pd_driver, x)), mean, parameter.start, highest, tolerance)
    if found is None:
        raise InputError(f"No {pd_driver} gives a mean of {mean:g} defaults.")
    return spec.setting(pd_driver, found)
