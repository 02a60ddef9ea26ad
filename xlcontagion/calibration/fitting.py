"""The choice between an exact fit and least squares, and the record of what was fitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlcontagion.calibration.exact import fit_exactly
from xlcontagion.calibration.quotes import Fit, fit_to_quotes
from xlcontagion.calibration.skew import is_skew_fit
from xlcontagion.calibration.surface import fit_surface
from xlcontagion.modelling.capabilities import SupportsTilt
from xlcontagion.modelling.fit_record import FitRecord
from xlcontagion.modelling.spec import Spec
from xlcontagion.pricing.swaps import Book
from xlcontagion.remarks import collected


def calibrate(spec: Spec, book: Book, keys: Sequence[str] | None = None) -> Fit:
    """Exactly for a model that can be tilted, with `keys` going to its prior; by least squares for any other."""
    by_skew = is_skew_fit(spec, keys)
    method = fit_exactly if issubclass(spec.kind, SupportsTilt) else fit_surface if by_skew else fit_to_quotes
    with collected():  # what is said of a trial does not bear on the fit
        fit = method(replace(spec, fitted=None), book, keys)
    pool, counted = fit.spec.pool(book.market), book.weights > 0
    errors = np.abs(fit.errors_bp[counted])
    tolerances = book.tolerances_bp[counted]
    tranches = counted & (book.detach - book.attach < 1)
    spans = set(zip(book.attach[tranches].tolist(), book.detach[tranches].tolist(), strict=True)) or {(0.0, 0.0)}
    record = FitRecord(
        error_bp=float(errors.sum()),
        miss_bp=float(np.maximum(errors - tolerances, 0).sum()) if tolerances.any() else None,
        maturity=float(book.maturities[tranches if tranches.any() else counted].max()),
        shortest=float(book.maturities[tranches].min()) if tranches.any() else None,
        names=pool.size,
        pool_spread_bp=pool.own_spread_bp if fit.spec.credit_in_portfolio and not fit.spec.pd_driver_given else None,
        near_arbitrage=fit.near_arbitrage or None,
        attach=min(min(spans)) if len(spans) < 3 else None,
        detach=max(map(max, spans)) if len(spans) < 3 else None,
        pool_id=fit.spec.pool_id if by_skew else None,
        index_spread_bp=fit.spec.values.get("index_spread_bp") if by_skew else None,
    )
    return replace(fit, spec=replace(fit.spec, fitted=record))
