"""Davis and Lo's distribution for a large pool of unequal losses, from the few frequencies that it has.

The sum over many sectors is smooth, so its transform soon dies away. Until then each sector's own hardly moves, and is
interpolated from a few frequencies. Both steps are checked, and where either fails there is no result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from xlcontagion.limits import Cost
from xlcontagion.numerics.arrays import Array, Indices
from xlcontagion.numerics.grids import LossGrid
from xlcontagion.numerics.kernels.infection import count_distributions, log_escape
from xlcontagion.numerics.transforms import live_frequencies

_TRANSFORM = Cost("the sectors' transforms", call=5e-4, pairs=3e-8, terms=5e-10)
_SURVIVAL = Cost("each name's part in the tail", names=2e-5, terms=1e-8)
_TOLERANCE, _DEPTH = 1e-11, 27.0  # of either step, in any one value of the transform
_NEGLIGIBLE = 1e-14  # the probability of a count of direct defaults that is left out
_MOST_NODES = 200
_GROUP = 8


class _Sector:
    """Given the count of direct defaults, a name's transform is a + b r, where r marks its own direct default.

    So the sector's is a polynomial in r, whose term of that degree is picked out at the roots of unity.
    """

    def __init__(self, direct: Array, infection: Array, grid: LossGrid) -> None:
        self._direct, self._grid = direct[:, None, None], grid
        likely = np.flatnonzero(count_distributions(direct[:, None])[0] > _NEGLIGIBLE)
        sources = np.arange(likely[0], likely[-1] + 1)
        self._survives = (1 - self._direct) * np.exp(np.outer(log_escape(infection), sources))[:, None]
        self._roots = np.exp(2j * np.pi * np.arange(len(sources)) / len(sources))
        self._picks = self._roots ** -sources[:, None] / len(sources)

    def _terms(self, frequencies: Array, names: slice = slice(None)) -> tuple[Array, Array]:
        """a by name, frequency and count; and b."""
        steps, spills, direct = self._grid.steps[names], self._grid.spills[names, None], self._direct[names]
        losses = (np.exp(-1j * np.outer(steps, frequencies)) * (1 + spills * np.expm1(-1j * frequencies)))[..., None]
        return (1 - direct) * losses + (1 - losses) * self._survives[names], direct * losses

    def transform(self, frequencies: Array) -> Array:
        """E exp(-i w loss). A group's polynomial is multiplied out first, so that a matrix product evaluates it."""
        pairs, groups = len(self._direct) * len(frequencies) * len(self._roots), -(-len(self._direct) // _GROUP)
        _TRANSFORM.charge(pairs=pairs, terms=pairs * len(self._roots))
        by_degree = np.zeros((_GROUP + 1, groups, len(frequencies), len(self._roots)), dtype=complex)
        by_degree[0] = 1
        for held in range(_GROUP):
            a, b = self._terms(frequencies, slice(held * groups, (held + 1) * groups))
            own = by_degree[:, : len(a)]
            for degree in range(held, -1, -1):
                own[degree + 1] += own[degree] * b
                own[degree] *= a
        powers, product = self._roots ** np.arange(_GROUP + 1)[:, None], np.tile(self._picks, (len(frequencies), 1))
        at_roots = np.empty_like(product)
        for group in range(groups):
            product *= np.matmul(by_degree[:, group].reshape(_GROUP + 1, -1).T, powers, out=at_roots)
        return product.reshape(len(frequencies), -1).sum(axis=1)

    def on_survival(self, frequencies: Array) -> Array:
        """By frequency and name: the part of the transform in which that name survives."""
        terms, product = [*zip(*self._terms(frequencies), strict=True)], np.tile(self._picks, (len(frequencies), 1, 1))
        _SURVIVAL.charge(names=len(terms), terms=len(terms) * product.size)
        for a, b in terms:
            product *= a[..., None] + b[..., None] * self._roots
        others = [(product / (a[..., None] + b[..., None] * self._roots)).sum(axis=2) for a, b in terms]
        return np.sum(others * self._survives, axis=2).T


class _Interpolated(NamedTuple):
    """Less its `mean`, a sector's transform is a short Chebyshev series, from minus the top frequency to plus it.

    A negative frequency has the conjugate value, so only the positive `nodes` are calculated.
    """

    sector: _Sector
    mean: float
    nodes: Array

    def series(self, at_nodes: Array) -> Array:
        """Along the first axis."""
        centred = (at_nodes.T * np.exp(1j * self.nodes * self.mean)).T
        count = 2 * len(self.nodes)
        terms = chebyshev.chebvander(chebyshev.chebpts1(count), count - 1).T * (2 / count)
        terms[0] /= 2
        return terms @ np.concatenate([centred[::-1].conj(), centred])

    def terms_at(self, frequencies: Array) -> Array:
        """By frequency and degree."""
        terms = chebyshev.chebvander(frequencies / frequencies[-1], 2 * len(self.nodes) - 1)
        return terms * np.exp(-1j * frequencies * self.mean)[:, None]


class SmoothSum(NamedTuple):
    """The pool at one date."""

    frequencies: Array
    parts: list[tuple[_Interpolated, Array]]
    transform: Array
    size: int

    def distribution(self) -> Array:
        """Each grid point's probability, to about 1e-12."""
        probabilities = np.fft.irfft(self.transform, self.size)
        return np.where(probabilities > -2 * probabilities.min(), probabilities, 0.0)

    def payoffs_on_default(self, payoffs: Array) -> Array:
        """The expected payoff over the outcomes in which a name defaults, sector after sector."""
        paid = np.fft.rfft(payoffs)[: len(self.transform)].conj() * self.transform / self.size
        paid[1 : (self.size + 1) // 2] *= 2
        on_survival = [
            paid / own @ part.terms_at(self.frequencies) @ part.series(part.sector.on_survival(part.nodes))
            for part, own in self.parts
        ]
        return (paid.sum() - np.concatenate(on_survival)).real


def smooth_sum(direct: Array, infection: Array, sectors: Sequence[Indices], grid: LossGrid) -> SmoothSum | None:
    # A direct default smooths the sum only where the name would have survived; else whole sectors fall, in lumps.
    smoothing = direct.copy()
    for names in sectors:
        smoothing[names] *= (1 - infection[names]) ** (1 + direct[names].sum())
    count = int(live_frequencies(smoothing[:, None], grid, grid.size, _DEPTH)[-1]) + 4
    frequencies = 2 * np.pi / grid.size * np.arange(min(count, grid.size // 2 + 1))
    parts = []
    for names in sectors:
        sector = _Sector(direct[names], infection[names], grid.of(names))
        if (part := _interpolated(sector, frequencies, int(grid.reaches[names].sum()))) is None:
            return None
        parts.append(part)
    total = np.prod([own for _, own in parts], axis=0)
    is_whole = count > grid.size // 2 or np.abs(total[-3:]).max() < _TOLERANCE
    return SmoothSum(frequencies, parts, total, grid.size) if is_whole else None


def _interpolated(sector: _Sector, frequencies: Array, reach: int) -> tuple[_Interpolated, Array] | None:
    """With its transform at the frequencies."""
    slow, top = 0.1 / max(reach, 1), frequencies[-1]
    log = np.log(sector.transform(np.array([slow]))[0])
    mean, deviation = -log.imag / slow, np.sqrt(max(-2 * log.real, 0.0)) / slow
    count = 8 + int(4 * top * deviation)
    while count <= _MOST_NODES:
        part = _Interpolated(sector, mean, top * chebyshev.chebpts1(2 * count)[count:])
        series = part.series(sector.transform(part.nodes))
        if np.abs(series[-2:]).max() < _TOLERANCE:
            return part, part.terms_at(frequencies) @ series
        count *= 2
    return None
