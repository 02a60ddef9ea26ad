"""A change to a desk's market, and what it does to the positions."""

from dataclasses import dataclass, field

from xlcontagion.analysis.shocks import Shock
from xlcontagion.modelling.spec import Spec
from xlcontagion.numerics.arrays import Array
from xlcontagion.remarks import Remark


@dataclass(frozen=True)
class Scenario:
    """Time passes and shocks apply first, then any refit, then moves in spreads, and last the defaults.

    `time` passes with no defaults: maturities shorten, while the model and the curves stay as they are.
    `fault` says why the scenario's row could not be read, and `remarks` how it was read.
    """

    name: str = field(default="", compare=False)
    shocks: tuple[Shock, ...] = ()
    only: tuple[str, ...] = ()
    defaults: int | tuple[str, ...] = 0
    contagion: bool = True
    time: float = 0.0
    refit: bool = False
    fault: str = ""
    remarks: tuple[Remark, ...] = ()

    @property
    def shocks_quotes(self) -> bool:
        return any(shock.key == "quotes" for shock in self.shocks)

    @property
    def refits(self) -> bool:
        return self.refit or self.shocks_quotes

    @property
    def changes(self) -> int:
        return len(self.shocks) + bool(self.defaults) + bool(self.time) + self.refit


@dataclass(frozen=True)
class Outcome:
    """An entry per position, and `remarks` on the scenario as a whole. `pnl` includes any loss paid at once."""

    spread_bp: Array
    value: Array
    pnl: Array
    standard_error: Array
    position_remarks: list[list[Remark]]
    remarks: list[Remark]
    spec: Spec | None = None
    """The block after the shocks and any refit, on one pool."""
