"""A loan's capital under the internal ratings-based approach (Basel CRE31; CRR Articles 153 and 154)."""

from typing import NamedTuple

import numpy as np

from xlcontagion.numerics.arrays import Array, Mask
from xlcontagion.portfolio.holdings import Portfolio

CLASSES = ("corporate", "financial", "mortgage", "retail")
RETAIL = CLASSES[2:]
_LEAST_PD, _CONFIDENCE = 0.0005, 0.999


class Exposures(NamedTuple):
    """By lot. `pd` is for one year, with its floor."""

    pd: Array
    correlation: Array
    is_retail: Mask

    @classmethod
    def of(cls, portfolio: Portfolio, pd: Array, usual_class: str = CLASSES[0]) -> "Exposures":
        classes = np.array([text or usual_class for text in portfolio.text("exposure_class")])
        pd, sales = np.maximum(pd, _LEAST_PD), np.clip(np.nan_to_num(portfolio.number("sales"), nan=50), 5, 50)
        wholesale, retail = (np.expm1(-speed * pd) / np.expm1(-speed) for speed in (50, 35))
        large = 0.12 * wholesale + 0.24 * (1 - wholesale)
        by_class = large - 0.04 * (1 - (sales - 5) / 45), 1.25 * large, 0.15, 0.03 * retail + 0.16 * (1 - retail)
        return cls(pd, np.select([classes == name for name in CLASSES], by_class), np.isin(classes, RETAIL))

    def unexpected_defaults(self) -> Array:
        from scipy.special import ndtr, ndtri

        stressed = (ndtri(self.pd) + np.sqrt(self.correlation) * ndtri(_CONFIDENCE)) / np.sqrt(1 - self.correlation)
        return ndtr(stressed) - self.pd

    def maturity_factor(self, years: Array) -> Array:
        slope = (0.11852 - 0.05478 * np.log(self.pd)) ** 2
        return np.where(self.is_retail, 1.0, (1 + (np.clip(years, 1, 5) - 2.5) * slope) / (1 - 1.5 * slope))
