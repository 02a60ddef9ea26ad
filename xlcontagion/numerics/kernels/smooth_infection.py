"""Davis and Lo's distribution for a large pool of unequal losses, from the few frequencies that it has.

The sum over many sectors is smooth, so its transform soon dies away. Until then each sector's own hardly moves, and is
interpolated from a few frequencies. Both steps are checked, and where either fails there is no result.
"""

import math
from collections.abc import Sequence

import numpy as np

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.kernels.infection import count_distributions, log_escape

_TRANSFORM = Cost("the sectors' transforms", names=1e-5, terms=3e-9)
_TOLERANCE = 1e-11  # of either step, in any one value of the transform
_NEGLIGIBLE = 1e-14  # the probability of a count of direct defaults that is left out
_DEVIATIONS = 10.0  # the highest frequency, times the total's standard deviation
_MOST_NODES = 64


class _Sector:
    def __init__(self, direct: Array, infection: Array, grid: LossGrid) -> None:
        self._direct, self._grid = direct, grid
        likely = np.flatnonzero(count_distributions(direct[:, None])[0] > _NEGLIGIBLE)
        self._sources = np.arange(likely[0], likely[-1] + 1)
        self._escapes = np.exp(np.outer(log_escape(infection), self._sources))

    def transform(self, frequencies: Array) -> Array:
        """E exp(-i w loss). For each count of direct defaults, a further transform picks out its outcomes."""
        grid, count = self._grid, len(self._sources)
        _TRANSFORM.charge(names=len(self._direct), terms=len(self._direct) * count * count * len(frequencies))
        roots, shift = np.exp(2j * np.pi * np.arange(count) / count), np.exp(-1j * frequencies)
        losses = shift ** grid.steps[:, None] * (1 + grid.spills[:, None] * (shift - 1))
        product, term = np.ones((2, len(frequencies), count, count), dtype=complex)
        for direct, loss, escapes in zip(self._direct, losses[..., None], self._escapes, strict=True):
            spared = (1 - direct) * (loss + (1 - loss) * escapes)
            product *= np.add(spared[:, :, None], (direct * loss * roots)[:, None], out=term)
        return np.einsum("wkm,km->w", product, roots ** -self._sources[:, None]) / count


def smooth_distribution(direct: Array, infection: Array, sectors: Sequence[Indices], grid: LossGrid) -> Array | None:
    """Each grid point's probability at one date, to about 1e-12."""
    parts = [_Sector(direct[names], infection[names], grid.of(names)) for names in sectors]
    slow = 0.1 / np.array([max(grid.reaches[names].sum(), 1) for names in sectors])
    logs = np.log([part.transform(np.array([each]))[0] for part, each in zip(parts, slow, strict=True)])
    means, variances = -logs.imag / slow, np.maximum(-2 * logs.real / slow**2, 0.0)
    top = _DEVIATIONS / math.sqrt(variances.sum() or 1e-300)
    nodes = 12 + np.ceil(3.5 * top * np.sqrt(variances)).astype(int)
    if top > 1 or nodes.max() > _MOST_NODES:
        return None
    frequencies = 2 * np.pi / grid.size * np.arange(int(top * grid.size / (2 * np.pi)) + 1)
    total = np.exp(-1j * frequencies * means.sum())
    for part, mean, count in zip(parts, means, nodes.tolist(), strict=True):
        points = np.polynomial.chebyshev.chebpts1(count)
        at = (points + 1) * top / 2
        series = np.linalg.solve(
            np.polynomial.chebyshev.chebvander(points, count - 1), part.transform(at) * np.exp(1j * at * mean)
        )
        if np.abs(series[-2:]).max() > _TOLERANCE:
            return None
        total *= np.polynomial.chebyshev.chebval(2 * frequencies / top - 1, series)
    if np.abs(total[-3:]).max() > _TOLERANCE:
        return None
    probabilities = np.fft.irfft(total, grid.size)
    return np.where(probabilities > -2 * probabilities.min(), probabilities, 0.0)
