"""Why a book's value moved between two days: by full revaluation, one change at a time."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xlcontagion import limits
from xlcontagion.analysis.desk.book import Desk
from xlcontagion.analysis.desk.pools import Pools, obligor_in
from xlcontagion.errors import InputError, listing
from xlcontagion.market.instruments import Instrument
from xlcontagion.market.schedules import maturity_date
from xlcontagion.market.terms import Market
from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.portfolio.credit import CREDIT_KEYS
from xlcontagion.portfolio.holdings import Portfolio, folded
from xlcontagion.pricing.positions import Blotter
from xlcontagion.remarks import Remark, collected, report, warning

_LEVELS = (*CREDIT_KEYS, "index_spread_bp", "pd_horizon", "unrated_as", "default_table", "watch_notch")
_CREDIT_COLUMNS = (*CREDIT_KEYS, "upfront", "coupon", "watch", "rating")
_SEASONING = ("realised_loss", "realised_recovery", "names")


@dataclass(frozen=True)
class Day:
    """`specs` are the block on the portfolio, and on any index. `recovered` is by each name in default."""

    specs: tuple[Spec, ...]
    market: Market
    recovered: Mapping[str, float]

    @classmethod
    def of(cls, block: Spec, tapes: Sequence[Portfolio | None], market: Market, *, ends_with_index: bool) -> "Day":
        """A name that either tape marks as defaulted leaves both pools, with its loss realised."""
        recovered: dict[str, float] = {}
        for tape in filter(None, reversed(tapes)):
            marked, rates = tape.number("defaulted") == 1, block.on(tape).pool(market).lot_recovery
            recovered |= {
                folded(tape.labels[name]): rate for name, rate in zip(tape.obligor[marked], rates[marked], strict=True)
            }
        last = len(tapes) - 1 if ends_with_index else -1
        specs = (_settled(block, tape, market, recovered, is_index=place == last) for place, tape in enumerate(tapes))
        return cls(tuple(specs), market, recovered)

    @property
    def pools(self) -> Pools:
        portfolio, *index = (build_model(spec, self.market) for spec in self.specs)
        return Pools(portfolio, index[0] if index else None)


def _settled(
    block: Spec, tape: Portfolio | None, market: Market, recovered: Mapping[str, float], *, is_index: bool
) -> Spec:
    if tape is None:
        return block.on(None)
    rates = np.array([recovered.get(folded(label), np.nan) for label in tape.labels])[tape.obligor]
    gone = ~np.isnan(rates)
    left = (
        replace(tape.kept(~gone), remarks=tuple(r for r in tape.remarks if r.about != "performing"))
        if gone.any()
        else tape
    )
    spec = block.on_index(left, market) if is_index else block.on(left)
    if not gone.any():
        return spec
    pool = spec.pool(market)
    shares = (tape.par / tape.par.sum() * pool.outstanding)[gone]
    if spec.fitted and pool.outstanding == 1:  # these realised losses are the pool's own, and call for no warning
        spec = replace(spec, fitted=replace(spec.fitted, pool_id=None))
    lost, back = shares @ (1 - rates[gone]), shares @ rates[gone]
    return spec.changed(realised_loss=pool.realised_loss + lost, realised_recovery=pool.realised_recovery + back)


class _Marks(NamedTuple):
    value: Array
    lost: Array
    premium_rate: Array


def explained(positions: Sequence[Instrument], then: Day, now: Day, aged: Market) -> dict[str, Array]:
    """Columns with an entry for each position. `aged` has the earlier rates on the later terms."""
    before, after = then.market.terms.valuation_date, now.market.terms.valuation_date
    if (before is None) != (after is None) or (before and after and after < before):
        raise InputError(
            "terms_then and terms_now both need a valuation_date, the earlier first; or neither may have one."
        )
    if before:  # a tenor is that of the first day
        positions = [replace(each, maturity=maturity_date(each.maturity, then.market.terms)) for each in positions]
    report(*_comings_and_goings(then, now))
    now = replace(now, recovered={**_dropped(then, now), **now.recovered})
    days = {"time": replace(then, market=aged), "rates": replace(then, market=now.market)}
    for name, change in (("spreads", _with_spreads), ("recoveries", _with_recoveries), ("defaults", _with_names)):
        last = list(days.values())[-1]
        days[name] = replace(last, specs=tuple(map(change, last.specs, now.specs)))
    days |= {"defaults": replace(days["defaults"], recovered=now.recovered), "dependence": now}
    marks = [_marks(positions, then)]
    for name, day in limits.steps(list(days.items()), "steps of the explanation"):
        with collected() as said:  # what is said of a day that never was does not bear on the answer
            marks.append(_marks(positions, day))
        report(*(said if name == "dependence" else ()))
    first, last_marks = marks[0], marks[-1]
    moves = dict(zip(days, np.diff([each.value for each in marks], axis=0), strict=True))
    # The day of a default is not known, so its name pays premium for half of the time.
    rate = first.premium_rate + (marks[-2].premium_rate - marks[-3].premium_rate) / 2
    premium, payments = -rate * _accrual(positions, before, after), marks[-2].lost - marks[-3].lost
    return {
        "value_then": first.value,
        **moves,
        "value_now": last_marks.value,
        "premium": premium,
        "default_payments": payments,
        "pnl": last_marks.value - first.value + premium + payments,
    }


def _accrual(positions: Sequence[Instrument], before: dt.date | None, after: dt.date | None) -> Array:
    if before is None or after is None:
        return np.zeros(len(positions))
    ends = [min(each.maturity, after) if isinstance(each.maturity, dt.date) else after for each in positions]
    return np.array([max((end - before).days, 0) / 360 for end in ends])


def _marks(positions: Sequence[Instrument], day: Day) -> _Marks:
    pools = day.pools
    recovered = np.array(
        [day.recovered.get(folded(p.reference or p.name), np.nan) if p.kind == "cds" else np.nan for p in positions]
    )
    is_gone = ~np.isnan(recovered)
    live = [
        Instrument(each.maturity, running_bp=0.0, notional=0.0) if gone else each
        for each, gone in zip(positions, is_gone, strict=True)
    ]
    report(*pools.check(live))
    blotter = Blotter(live, [pools.model_for(each).source for each in live], day.market)
    desk, book = Desk(pools, blotter.book), blotter.book
    report(
        *(remark for row, own in enumerate(desk.remarks) for remark in blotter.remarks(row, own) if remark.is_warning)
    )
    # A stated factor is of one day only, so payments follow the trade's own notional.
    notionals = np.array([each.notional for each in positions])
    return _Marks(
        blotter.shown(desk.figure(lambda prices: prices.value)),
        blotter.shown(notionals * np.where(is_gone, 1 - recovered, desk.figure(lambda prices: prices.losses[:, 0]))),
        blotter.shown(book.notionals * book.coupons * desk.figure(lambda prices: prices.outstanding[:, 0])),
    )


def _with(then: Spec, now: Spec, keys: Sequence[str], is_taken: Callable[[str], bool]) -> Spec:
    """The earlier block with these keys of the later, and its tape with the later figures of the names in both."""
    values = {key: value for key, value in then.values.items() if key not in keys}
    values |= {key: now.values[key] for key in keys if key in now.values and key in then.kind.declared()}
    old, new = then.portfolio, now.portfolio
    if old is None or new is None:
        return replace(then, values=values)
    lots = _same_lots(old, new)
    for column in filter(is_taken, {*old.numbers, *new.numbers}):
        old = old.with_column(column, np.where(lots < 0, old.number(column), new.number(column)[lots]))
    for column in filter(is_taken, {*old.texts, *new.texts}):
        pairs = zip(old.text(column), lots.tolist(), strict=True)
        old = old.with_column(column, tuple(text if lot < 0 else new.text(column)[lot] for text, lot in pairs))
    return replace(then, values=values, portfolio=old)


def _same_lots(old: Portfolio, new: Portfolio) -> np.ndarray:
    """For each earlier lot, the later one of that name and in that place among its lots; or -1."""
    later: dict[str, list[int]] = {}
    for lot, obligor in enumerate(new.obligor.tolist()):
        later.setdefault(folded(new.labels[obligor]), []).append(lot)
    queues = (later.get(folded(old.labels[obligor]), [-1]) for obligor in old.obligor.tolist())
    return np.array([queue.pop(0) if len(queue) > 1 else queue[0] for queue in queues])


def _with_spreads(then: Spec, now: Spec) -> Spec:
    driver = [then.kind.pd_driver] if then.kind.pd_driver and then.kind is now.kind else []
    same_periods = len(then.values.get("forward_starts", ())) == len(now.values.get("forward_starts", ()))
    keys = [*_LEVELS, *driver, *(["forward_scales"] if same_periods else [])]
    if then.kind is not now.kind and (then.pd_driver_given or now.pd_driver_given):
        return then
    return _with(then, now, keys, lambda c: c in (*_CREDIT_COLUMNS, *driver) or c[0].isdigit() or c.startswith("pd "))


def _with_recoveries(then: Spec, now: Spec) -> Spec:
    return _with(then, now, ["recovery"], "recovery".__eq__)


def _with_names(then: Spec, now: Spec) -> Spec:
    return replace(_with(then, now, _SEASONING, lambda _: False), portfolio=now.portfolio)


def _tapes(then: Day, now: Day) -> Iterator[tuple[Spec, Spec, Portfolio, Portfolio]]:
    for old, new in zip(then.specs, now.specs, strict=True):
        if old.portfolio is not None and new.portfolio is not None:
            yield old, new, old.portfolio, new.portfolio


def _dropped(then: Day, now: Day) -> dict[str, float]:
    """Names that are in no later tape, with their last recoveries."""
    return {
        folded(label): recovery
        for old, _, tape, _ in _tapes(then, now)
        for label, recovery in zip(tape.labels, old.pool(then.market).recovery.tolist(), strict=True)
        if tape.has("name") and all(obligor_in(later, label) is None for *_, later in _tapes(then, now))
    }


def _comings_and_goings(then: Day, now: Day) -> Iterator[Remark]:
    for old, new, before, after in _tapes(then, now):
        known = [{folded(label): label for label in tape.labels} for tape in (before, after)]
        went = [label for key, label in known[0].items() if key not in known[1] and key not in now.recovered]
        came = [label for key, label in known[1].items() if key not in known[0]]
        is_realised = any(new.values.get(key, 0) > old.values.get(key, 0) for key in _SEASONING[:2])
        if went and (now.recovered or not is_realised):
            yield warning(
                f"{listing(went, 5)} left the pool with no default. The effect stands under defaults, and only a "
                "cds on "
                "it is paid. If it did default, keep its row, and mark it in a column headed Defaulted."
            )
        if came:
            yield warning(f"{listing(came, 5)} came into the pool. The effect stands under defaults.")
        lots = _same_lots(before, after)
        ratios = after.par[lots[lots >= 0]] / np.maximum(before.par[lots >= 0], 1e-300)
        if not np.allclose(ratios, ratios[:1], rtol=1e-6):
            yield warning("The names' notionals have changed. The effect stands under defaults.")
