"""What any model assumes about its pool, and when that may move a result."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from xlcontagion.errors import InputError
from xlcontagion.limits import result_or_refusal
from xlcontagion.market.discounting import unbelievable
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.numerics.grids import loss_grid
from xlcontagion.portfolio.credit import CREDIT_KEYS, PD_WITHOUT_HORIZON, credit_columns
from xlcontagion.portfolio.loan_terms import early_maturities
from xlcontagion.portfolio.pool import AveragedPool, Pool
from xlcontagion.remarks import Remark, note, warning

_MATERIAL = 0.1  # a relative difference in default risk
_FAR_SCALE = 1.25


def pool_remarks(model: Model, horizon: float) -> Iterator[Remark]:
    """For results up to the horizon. Each part stands alone, as one may need something that the pool lacks."""
    for part in (_reading, _fit, _another_pool, _unused_credit, _credit, _averaging, _other_dates):
        with suppress(InputError):
            yield from part(model, horizon)


def _reading(model: Model, horizon: float) -> Iterator[Remark]:
    spec, portfolio = model.spec, model.source.portfolio
    unread = {"credit", "pd_horizon"} if model.pd_driver_given else {"pd_horizon"} & spec.values.keys()
    remarks = [remark for remark in model.source.remarks() if remark.about not in (*unread, "loan_terms", "counts")]
    yield from remarks
    is_said = "pd_horizon" in {*unread, *(remark.about for remark in remarks)}
    if portfolio.has("pd") and not is_said and abs(horizon - model.source.horizon) > 0.3:
        yield PD_WITHOUT_HORIZON
    yield from early_maturities(portfolio, horizon, model.source.market.terms.valuation_date)
    if portfolio.has("correlation") and (
        "correlation" not in spec.kind.declared() or "tail_correlations" in spec.values
    ):
        yield warning("The portfolio's correlation is not used: it needs a model with a factor and no skew.")
    if model.source.market == spec.own_market:
        yield from unbelievable(spec.values.get("rate", 0.0), "model")


def goes_by_pairs(spec: Spec) -> bool:
    """Whether its contagion is a rate for each name, which means more in a larger pool."""
    return spec.kind.dynamic or bool(spec.values.keys() & {"infection", "infectivity"})


def _fit(model: Model, horizon: float) -> Iterator[Remark]:
    if (fitted := model.spec.fitted) is None:
        return
    yield from fitted.warnings(horizon)
    columns = credit_columns(model.source.portfolio)
    if (
        fitted.error_bp is not None
        and columns == ["rating"]
        and not model.pd_driver_given
        and "index_spread_bp" not in model.spec.values
    ):
        yield warning(
            "The block was fitted to market quotes, but this pool has only ratings, whose historical default rates are "
            "far below those that spreads imply. This is not a market price. Give the names' spreads."
        )
    size = model.source.portfolio.counts.sum()
    by_pairs = model.dynamic or (fitted.error_bp is None and goes_by_pairs(model.spec))
    # A share of contagion clusters defaults less and less as the pool grows, unless a factor does the work.
    by_share = (
        fitted.error_bp is None
        and "contagion_share" in model.spec.values
        and not 0.5 < size / (fitted.names or size) < 2
    )
    if fitted.names and (by_pairs or by_share) and abs(size / fitted.names - 1) > _MATERIAL:
        yield warning(
            f"The block was fitted on {fitted.names:,.0f} names, and this pool has {size:,.0f}. Contagion "
            "acts name by name, so the same parameters cluster defaults differently here."
        )


def _another_pool(model: Model, horizon: float) -> Iterator[Remark]:
    """For a skew fit that is carried to another pool."""
    spec, source = model.spec, model.source
    if (fitted := spec.fitted) is None or fitted.pool_id in (None, spec.pool_id):
        return
    if source.outstanding < 1:
        yield warning("The block's realised losses are taken on this pool too. If they are the index's, remove them.")
    if spec.portfolio is not None and not spec.has_credit and fitted.pool_spread_bp:
        yield warning("The portfolio has no spreads or ratings, so every name is taken at the index's level. Add them.")
    if fitted.index_spread_bp is None or "index_spread_bp" in spec.values:
        return
    text = f"This is not the fitted pool, so it is not scaled to the index's {fitted.index_spread_bp:.4g} bp."
    fitted_on = fitted.pool_spread_bp or np.inf
    nearly_same = (
        abs(source.size / (fitted.names or np.inf) - 1) < 0.05 and abs(source.own_spread_bp / fitted_on - 1) < 1 / 3
    )
    if nearly_same and (abs(fitted.index_spread_bp / fitted_on - 1) > 0.01 or "forward_starts" in spec.values):
        yield warning(f"{text} If it is the index, changed since, calibrate again.")
    else:
        yield note(text)


def _default_share(pool: Pool, marginals: Array) -> float:
    return float(marginals[0] @ pool.notional / pool.outstanding)


def _unused_credit(model: Model, horizon: float) -> Iterator[Remark]:
    """A PD driver that is given, as in a fitted block, overrides the portfolio's own credit."""
    source, columns = model.source, credit_columns(model.source.portfolio)
    if not (model.pd_driver_given and columns):
        return
    text = f"{model.pd_driver} sets the default risk; the portfolio's {', '.join(columns)} is not used."
    times = np.array([min(horizon, source.horizon)])
    own = result_or_refusal(source.default_probability, times)
    if isinstance(own, InputError):
        yield warning(text)
        return
    marginals = model.marginals(times)
    ours, theirs = _default_share(model.pool, marginals), _default_share(source, own)
    if abs(ours - theirs) > _MATERIAL * theirs:
        cure = (
            f"Remove {model.pd_driver} to have it solved"
            if "pd" not in model.refused_keys
            else f"Fit {model.pd_driver}"
        )
        yield warning(
            f"{text} By {times[0]:.3g} years the model expects {ours:.2%} of the pool to default, and the portfolio "
            f"implies {theirs:.2%}. {cure} for this pool."
        )
    elif model.pool is source and np.abs(marginals - own)[0] @ source.notional > 2.5 * _MATERIAL * theirs:
        yield warning(f"{text} The names lose their own risks. Remove {model.pd_driver} to keep them.")
    else:
        yield note(text)


def _credit(model: Model, horizon: float) -> Iterator[Remark]:
    if model.pd_driver_given:
        return
    spec, source = model.spec, model.source
    yield from source.credit.remarks
    if not spec.credit_in_portfolio:
        return
    for key in filter(spec.values.__contains__, CREDIT_KEYS):
        text = f"The portfolio's credit replaces the block's {key}."
        yield note(text) if spec.fitted else warning(f"{text} Remove one of them.")
    scale = source.credit.scale
    fitted_on = spec.fitted.pool_spread_bp if spec.fitted else None
    if "index_spread_bp" not in spec.values:
        return
    own = source.own_spread_bp
    far = source.credit.by_spread.any() and not 1 / _FAR_SCALE < scale < _FAR_SCALE
    if abs(own / fitted_on - 1) > _MATERIAL if fitted_on else far:
        yield warning(
            f"The portfolio's own credit gives {own:,.0f} bp, but it is scaled to the block's index_spread_bp of "
            f"{spec.values['index_spread_bp']:.4g}. If this pool is not that index, remove index_spread_bp."
        )


def _averaging(model: Model, horizon: float) -> Iterator[Remark]:
    source, pool = model.source, model.pool
    if not isinstance(pool, AveragedPool) or _is_even(model):
        return
    groups = model.independent_groups()
    assert groups is not None
    within = f" The averages are taken within each of the {groups.max() + 1} sectors." if groups.any() else ""
    text = (
        f"{model.name} is a model of equal names: it uses the portfolio's {source.size} obligors "
        f"with their notional-weighted average recovery and default probability.{within}"
    )
    if not _averaging_matters(model, horizon):
        yield note(text)
        return
    largest = int(np.argmax(source.notional))
    yield warning(
        f"{text} These names are too unequal for that ({source.labels[largest]} is {source.notional[largest]:.1%} of "
        "the pool). Use a model that keeps its names: gaussian, infectious, immunization or network."
    )


def _averaging_matters(model: Model, horizon: float) -> bool:
    """Judged by the mean and variance that the loss would have if the names were independent, and by its lumps."""

    def moments(pool: Pool) -> Array:
        times, losses = np.array([horizon]), pool.stated.loss.weights
        pd = result_or_refusal(pool.default_probability, times)
        pd = np.full(pool.size, 0.05) if isinstance(pd, InputError) else pd[0]
        return np.array([losses @ pd, losses**2 @ (pd * (1 - pd)), losses @ losses]) + 1e-300

    mean, variance, lumps = moments(model.source) / moments(model.pool)
    has_stand_ins = model.pool.size != model.source.size  # fewer names widen the loss on purpose
    return bool(abs(mean - 1) > 0.05 or variance > 1.2 or lumps > 1.5 or (variance < 0.85 and not has_stand_ins))


def _other_dates(model: Model, horizon: float) -> Iterator[Remark]:
    """A dynamic model meets the pool's credit at one date only."""
    source = model.source
    if not model.dynamic or model.pd_driver_given or model.spec.on_curve or abs(horizon - source.horizon) < 0.3:
        return
    times = np.array([horizon])
    ours = _default_share(model.pool, model.marginals(times))
    theirs = _default_share(source, source.default_probability(times))
    has_shape = len(source.credit.curves.starts) > 1
    if abs(ours - theirs) > (_MATERIAL if has_shape else 2.5 * _MATERIAL) * theirs:
        yield warning(
            f"{model.name} meets the pool's credit at pd_horizon only. By {horizon:.3g} years it expects {ours:.2%} of "
            f"the pool to default, and the pool's curves give {theirs:.2%}. Set match_curve to TRUE."
        )


def _is_even(model: Model) -> bool:
    """Whether the names that the model averages are equal already."""
    source, pool, driver = model.source, model.pool, str(model.pd_driver)
    assert isinstance(pool, AveragedPool)
    if source.portfolio.has(driver):
        risk = np.nan_to_num(source.portfolio.obligor_mean(source.portfolio.number(driver)))
    elif model.pd_driver_given:
        risk = np.zeros(source.size)
    else:
        risk = source.default_probability(np.array([source.horizon]))[0]
    return all(map(pool.is_even, (source.notional, source.recovery, risk)))


def grid_remarks(model: Model, horizon: float) -> Iterator[Remark]:
    """For a model that counts unequal losses on a grid: whether that is exact."""
    losses = model.pool.stated.loss.weights
    if not losses.any() or not loss_grid(losses / losses.max()).spills.any():
        return
    grid, date = loss_grid(losses), np.array([horizon])
    if not model.pd_driver_given:
        risks = model.pool.default_probability(date)[0]
    else:  # a dynamic model's own probabilities would take another solve
        risks = np.full(len(losses), 0.01) if model.dynamic else model.marginals(date)[0]
    blur = grid.blur(losses, risks)
    text = (
        "The names' losses have no common unit, so each is split between two points of a grid with steps of "
        f"{grid.values[1]:.4%} of the pool. The mean is exact. The standard deviation would be "
        f"{blur:.2%} too high if defaults were independent."
    )
    if small := np.count_nonzero((grid.steps == 0) & (losses > 0) & (grid.spills < 0.999)):
        text += f" The probability of no loss is overstated, as {small:,} of the names lose less than one step."
    yield warning(f"{text} Give a loss_unit.") if blur > 0.02 else note(text)
