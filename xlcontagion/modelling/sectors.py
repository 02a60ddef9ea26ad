"""Models whose names fall into sectors, by `sector_sizes` or by the portfolio's industries."""

from collections.abc import Iterator, Mapping

import numpy as np

from xlcontagion import limits
from xlcontagion.modelling.base import Model
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Indices, Mask
from xlcontagion.parameters import Parameter
from xlcontagion.remarks import Remark, warning

SECTOR_SIZES = Parameter(
    "sector_sizes", "Number of names in each sector, in order.", "integers", low=1, high=limits.MAX_NAMES
)


BY_COLUMN = "To be sure of the order, give it as a column of the portfolio."


class SectorModel(Model):
    @classmethod
    def implied_sizes(cls, spec: Spec) -> Mapping[str, int]:
        return {"sector_sizes": int(spec.values["sector_sizes"].sum())} if "sector_sizes" in spec.values else {}

    def _sectors_of_names(self, *, by_industry: bool) -> Indices:
        if (sizes := self.values.get("sector_sizes")) is not None:
            return np.repeat(np.arange(len(sizes)), sizes)
        return self.source.sectors() if by_industry else np.zeros(self.source.size, dtype=int)

    def _surviving_sizes(self, gone: Mask) -> Indices | None:
        """`sector_sizes` after these defaults, if the block has that key."""
        if "sector_sizes" not in self.values:
            return None
        left = np.bincount(self._sectors_of_names(by_industry=False)[~gone])
        return left[left > 0]

    def remarks(self, horizon: float) -> Iterator[Remark]:
        if self.source.portfolio.has("industry") and "sector_sizes" in self.values:
            yield warning("sector_sizes splits the portfolio's obligors in order; its industries are not used.")
