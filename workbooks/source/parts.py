"""Pieces that several templates share."""

from collections.abc import Mapping, Sequence

from workbooks.source.kit.charts import Axis
from workbooks.source.kit.layout import Array, Column, Field, Page, Template, inputs
from workbooks.source.kit.styles import PERCENT, PERCENT_1, PERCENT_2, PERCENT_3, TEXT, TWO
from xlcontagion.hosts.addresses import Area
from xlcontagion.sheet.declarations import functions

GAP = 14
BUCKETS = 20
STUDY_WIDTHS = (184, 104, GAP, *[78] * 13)  # inputs in B:C, results in E:Q
INPUT_HINT = "Blue on yellow is an input."
LOSS_AXIS = Axis("Pool loss, up to (%); the last bar is the rest", PERCENT_1, label_every=5)
PROBABILITY_AXIS = Axis("Probability (%)", PERCENT, low=0)
YEARS_AXIS = Axis("Years", low=0)


def workings(book: Template, columns: int = 10) -> Page:
    """The sheet of model blocks and chart data. `finish` moves it to the end."""
    subtitle = "The model blocks that the formulas read, and the data behind the charts. Nothing here is an input."
    return book.page("Workings", "Workings", subtitle, [170, *[96] * (columns - 1)], long=True)


def finish(book: Template) -> Template:
    book.pages.sort(key=lambda page: (page.name == "Workings", page.long))
    return book


def recovery(value: float = 0.4, name: str = "recovery") -> Field:
    return Field("Recovery (% of par)", name, value, PERCENT_1)


def model_call(model: str, **keys: object) -> str:
    """The call of a model's constructor, such as XC_MODEL_BET(45,,,,0.4), from its keys."""
    function = functions()[f"XC_MODEL_{model.upper()}"]
    arguments = [str(keys.pop(argument.name, "")) for argument in function.arguments]
    if keys:
        raise ValueError(f"{function.name} does not take {', '.join(keys)}.")
    return f"{function.name}({','.join(arguments)})"


def tranche_losses(page: Page, at: str, model: str, points: Sequence[float], portfolio: str = "") -> None:
    """Five columns: tranches between these points, with their losses and ratings at `horizon`."""
    page.table(
        at,
        "Tranches at the horizon",
        len(points),
        [
            inputs("Attach (%)", PERCENT_1, "tranche_attach", points[:-1]),
            inputs("Detach (%)", PERCENT_1, "tranche_detach", points[1:]),
            Array(
                f"=XC_TRANCHE_LOSS({model},tranche_attach,tranche_detach,horizon,{portfolio})",
                Column("Expected loss (%)", PERCENT_3, "tranche_loss"),
            ),
            Array(
                f"=XC_LOSS_PROB({model},tranche_attach,horizon,{portfolio})",
                Column("Probability of a loss (%)", PERCENT_3),
            ),
            Column(
                "Indicated rating",
                content='=IF(@tranche_loss="","",IF(horizon>10,"past 10Y",XC_RATING(@tranche_loss,horizon)))',
            ),
        ],
        show="tranches",
    )


def echo(fields: Sequence[Field]) -> list[Field]:
    """Another sheet's inputs, shown again as results."""
    shown = [field for field in fields if field.value is not None]
    return [Field(field.label, "", f"={field.name}", field.number_format) for field in shown]


def pick(table: str, columns: str, rows: int) -> str:
    return f'=XC_PICK({table},"{columns}",{rows})'


def or_dash(formula: str) -> str:
    return f'=IFNA({formula},"-")'


def statistic(table: str, key: str) -> str:
    return f'=XC_PICK({table},"{key}")'


def loss_statistics(model: str, horizon: str, confidence: str, portfolio: str = "", prefix: str = "") -> list[Field]:
    table = f"XC_LOSS_STATS({model},{horizon},{confidence},{portfolio})"
    rows = {
        "Expected loss (% of pool)": "mean",
        "Standard deviation (%)": "stdev",
        "Value at risk (%)": "value_at_risk",
        "Expected shortfall (%)": "expected_shortfall",
        "Default correlation (%)": "default_correlation",
    }
    return [Field(label, f"{prefix}loss_{key}", statistic(table, key), PERCENT_2) for label, key in rows.items()]


def loss_per_default(model: str, horizon: str, portfolio: str, names: str) -> str:
    table = f"XC_LOSS_STATS({model},{horizon},,{portfolio})"
    return f'XC_PICK({table},"mean")/MAX(1E-12,XC_PICK({table},"pd"))/{names}'


def model_block(work: Page, title: str, name: str, model: str, keys: Mapping[str, str]) -> None:
    """A block whose keys follow these named inputs."""
    work.block(None, title, name, {"model": model} | {key: f"={source}" for key, source in keys.items()})


def plain_table(work: Page, title: str, name: str, rows: int, columns: Mapping[str, str]) -> None:
    """Repeat named columns under the bare headers that functions read: under a % header, 0.2 would be ambiguous."""
    copies = [Column(header, content=f'=IF(@{source}="","",@{source})') for header, source in columns.items()]
    body = work.table(None, title, rows, copies)
    work.book.define(name, body._replace(top=body.top - 2))


def steps(header: str, name: str, end: str, count: int) -> Column:
    """Equal steps from 0 to `end`: one row more than `count`."""
    return Column(header, TWO, name, [f"={end}*{step}/{count}" for step in range(count + 1)])


def loss_buckets(
    work: Page, title: str, distribution: str, top: str, unit: str, name: str = "loss", count: int = BUCKETS
) -> None:
    """A loss distribution in buckets that reach about `top`, then one for the rest.

    `distribution` is a call with {} for its edges. A bucket holds a whole number of `unit`, the loss on one default,
    since bars would otherwise be jagged. It defines `name`_edges, _probabilities and _tail.
    """
    width = f"=MIN(1/{count},{name}_unit*MAX(1,ROUNDUP({top}/{count}/{name}_unit-1E-6,0)))"
    sizes = [
        Field("One default (% of pool)", f"{name}_unit", f"=MAX(0.00001,{unit})", PERCENT_3),
        Field("One bucket (% of pool)", f"{name}_step", width, PERCENT_3),
    ]
    work.fields(None, f"{title}: buckets", sizes)
    edges = [*(f"={k}*{name}_step" for k in range(count)), 1]
    work.table(
        None,
        title,
        count + 1,
        [
            Column("Loss up to (% of pool)", PERCENT_2, f"{name}_edges", edges),
            Array(
                pick(distribution.format(f"{name}_edges"), "probability, exceedance", count + 1),
                Column("Probability (%)", PERCENT_3, f"{name}_probabilities"),
                Column("Probability of more (%)", PERCENT_3, f"{name}_tail"),
            ),
        ],
    )


def overflow(area: Area, name: str, columns: int = 3, rows: int = 5000) -> str:
    """A check that complains of anything pasted under an input table, or in so many columns to its right."""
    under = area._replace(top=area.bottom + 1, bottom=area.bottom + rows)
    beside = area._replace(left=area.right + 1, right=area.right + columns)
    message = (
        f"Problem: cells under or beside the range {name} are not read. Insert rows or columns "
        "inside it, and paste again."
    )
    # LibreOffice 7.4's COUNTA miscounts columns that have never been used.
    return f'IF(COUNTA({under})+SUMPRODUCT(1*({beside}<>""))>0,"{message}",'


def checks(
    page: Page,
    arguments: str,
    guards: Sequence[str] = (),
    rows: int = 5,
    name: str = "check",
    needs: tuple[str, str] | None = None,
    doubts: Sequence[str] = (),
) -> None:
    """The check's lines under everything so far, and its verdict under the title.

    Each guard is an open `IF(test,text,`. `needs` is a result, and the inputs beyond XC_CHECK's that can make it fail.
    `doubts` are like guards, but show only when nothing else does.
    """
    width = len(page.widths) - 1
    top, left = page.heading(None, "Check, and assumptions made in reading the inputs", width)
    lines = page.array(page.box((top, left), rows, 1), f"=XC_PICK(XC_CHECK({arguments}),,{rows},1)", [TEXT], "note")
    page.verdicts.append(lines)
    page.book.define(f"{name}_lines", lines)
    first, passed = f"INDEX({name}_lines,1)", '"OK: the inputs pass the check."'
    passed = f"{''.join(doubts)}{passed}{')' * len(doubts)}"
    if needs:
        cure = "Select a cell that shows an error, and press Explain error on the ribbon."
        passed = f'IF(ISERROR({needs[0]}),"Problem: check {needs[1]}. {cure}",{passed})'
    verdict = f'={"".join(guards)}IF({first}="OK",{passed},{first}){")" * len(guards)}'
    page.verdict(page.box((3, 2), 1, width).cells, verdict, f"show_{name}")
