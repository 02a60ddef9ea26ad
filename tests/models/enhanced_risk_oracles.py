"""The enhanced risk model written out as dense generators, sharing no code with the product."""

import itertools

import numpy as np
from scipy.linalg import expm

from xlcontagion.modelling.build import build_model
from xlcontagion.modelling.spec import Spec
from xlcontagion.models.enhanced_risk import EnhancedRisk


def build(**keys):
    return build_model(Spec(EnhancedRisk).changed(**keys))


def generator(names, base, enhancement, relaxation):
    """Davis and Lo's generator, on their states (risk state, survivors)."""
    rates = np.zeros((2, names + 1, 2, names + 1))
    for alive in range(names + 1):
        rates[1, alive, 0, alive] = relaxation
        if alive:
            rates[0, alive, 1, alive - 1] = alive * base
            rates[1, alive, 1, alive - 1] = alive * base * enhancement
    rates = rates.reshape(2 * names + 2, -1)
    return rates - np.diag(rates.sum(axis=1))


def states_by_expm(names, base, enhancement, relaxation, time, enhanced=False):
    """A row for each risk state, a column for each number of defaults."""
    distribution = expm(time * generator(names, base, enhancement, relaxation))[names + enhanced * (names + 1)]
    return distribution.reshape(2, -1)[:, ::-1]


def counts_by_expm(*arguments):
    return states_by_expm(*arguments).sum(axis=0)


class Names:
    """The chain on which names have defaulted and which sectors are enhanced."""

    def __init__(self, sizes, bases, enhancement, relaxation, enhanced):
        sector_of = np.repeat(range(len(sizes)), sizes)
        size = len(sector_of)
        states = np.array(list(itertools.product([False, True], repeat=size + len(sizes))))
        self.gone, self.rates = states[:, :size], np.zeros((len(states), len(states)))
        for row, (gone, spells) in enumerate(zip(self.gone, states[:, size:], strict=True)):
            for name in np.flatnonzero(~gone):
                sector = sector_of[name]
                to = self.place(gone | (np.arange(size) == name), spells | (np.arange(len(sizes)) == sector))
                self.rates[row, to] = bases[sector] * (enhancement if spells[sector] else 1)
            for sector in np.flatnonzero(spells):
                self.rates[row, self.place(gone, spells & (np.arange(len(sizes)) != sector))] = relaxation
        self.rates -= np.diag(self.rates.sum(axis=1))
        self.start = np.eye(len(states))[self.place([False] * size, [enhanced] * len(sizes))]

    @staticmethod
    def place(gone, spells):
        return int("".join(str(int(bit)) for bit in [*gone, *spells]), 2)

    def probability(self, times, events):
        """That each event, a mask of states, holds at its time."""
        distribution, now = self.start, 0
        for time, event in sorted(zip(times, events, strict=True), key=lambda pair: pair[0]):
            distribution, now = distribution @ expm((time - now) * self.rates) * event, time
        return distribution.sum()

    def expected_time(self, rank):
        before = self.gone.sum(axis=1) < rank
        return self.start[before] @ np.linalg.solve(-self.rates[np.ix_(before, before)], np.ones(before.sum()))
