"""The model that docs/development.md adds as its example. Importing this file registers it."""

from xlcontagion.modelling.copula import FactorCopula
from xlcontagion.numerics.factor import REACH, Comonotone, Factor
from xlcontagion.parameters import Parameter


class Shock(Factor):
    """The factor is the quantile of the common shock's time."""

    def __init__(self, own_share):
        self.own_share = own_share

    def _shocked(self, marginals):
        return 1 - (1 - marginals) ** (1 - self.own_share)

    def states(self, thresholds, size=None, depth=REACH):
        return Comonotone().states(self._shocked(thresholds))

    def conditional(self, thresholds, points, *, survival=False):
        survives = (points > self._shocked(thresholds)) * (1 - thresholds) ** self.own_share
        return survives if survival else 1 - survives


class CommonShock(FactorCopula):
    """A share a of each name's hazard is its own, and the rest comes from one shock. For survival probabilities S:

        P(i and j survive) = (S_i S_j)^a min(S_i, S_j)^(1 - a)

    This is Marshall and Olkin's copula. Independence lies at the top of the parameter's range.
    """

    name = "common_shock"
    title = "a common shock"
    parameters = (
        Parameter(
            "own_share",
            "Share of each name's hazard that is its own.",
            role="dependence",
            high=1,
            required=True,
            search=(0, 1),
            start=0.5,
            independent_at=1,
        ),
    )
    example = {"own_share": 0.7, "names": 40, "pd": 0.05}

    @property
    def factor(self):
        return Shock(self.values["own_share"])
