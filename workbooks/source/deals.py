"""What the two templates of cash deals share."""

from collections.abc import Mapping, Sequence

from workbooks.source import parts, tails
from workbooks.source.kit.charts import Axis, Chart
from workbooks.source.kit.layout import Array, Column, Page
from workbooks.source.kit.styles import GENERAL, PERCENT, PERCENT_1, PERCENT_2, PERCENT_3, TEXT

METHOD_HELP = "timing spreads each total of defaults over the years. paths simulates when each one comes."


def dashed(table: str, columns: str, rows: int) -> str:
    """Chosen columns, with a dash for a figure that a note does not have, such as the equity's rating."""
    return parts.or_dash(parts.pick(table, columns, rows)[1:])


def side_by_side(results: Mapping[str, str], rows: int, prefix: str = "", keys: Sequence[str] = ()) -> list[Array]:
    """Each note's rating, loss and return from each of these results of XC_CBO, which are by their labels."""
    measures = {
        "rating": ("rating", GENERAL),
        "expected_loss": ("loss (%)", PERCENT_3),
        "mean_return": ("return (%)", PERCENT_2),
    }
    names = Array(dashed(next(iter(results.values())), "name", rows), Column("Note", TEXT, f"{prefix}note_names"))
    return [names] + [
        Array(dashed(result, key, rows), Column(f"{label}\n{header}", number_format, f"{prefix}{label.lower()}_{key}"))
        for key, (header, number_format) in measures.items()
        for label, result in results.items()
        if key in (keys or measures)
    ]


def equity_returns(page: Page, work: Page, cells: str, models: Mapping[str, str], deal: str = "deal") -> None:
    edges = [step / 20 for step in range(-6, 10)]
    rows = len(edges) + 1
    returns = [
        Array(
            parts.pick(f"XC_CBO_RETURNS({model},{deal},notes,portfolio_in_use,return_edges)", "probability", rows),
            Column(label, PERCENT_3, f"{label.lower()}_returns"),
        )
        for label, model in models.items()
    ]
    labels = Column("Label", PERCENT, "return_labels", [*edges, "more"])
    tops = Column("Return up to (%)", PERCENT_1, "return_edges", [*edges, 1000])
    work.table(None, "The equity's annual return", rows, [tops, labels, *returns])
    axis = Axis("Annual return, up to (%); the first bar holds all lower returns", PERCENT)
    series = [each.columns[0].name for each in returns]
    page.chart(cells, Chart("The equity's return", "column", "return_labels", series, axis, parts.PROBABILITY_AXIS))


def loss_tails(page: Page, work: Page, cells: str, models: Mapping[str, str], horizon: str, rows: int) -> None:
    """With a mark where each note's subordination ends."""
    beneath = dashed("XC_CBO_STRUCTURE(deal,notes,portfolio_in_use)", "subordination", rows)
    work.table(None, "The par beneath each note", rows, [Array(beneath, Column("Share (%)", PERCENT_1, "beneath"))])
    curves = {label: tails.exceeding(model, horizon, "portfolio_in_use") for label, model in models.items()}
    top = tails.far_loss(list(models.values())[-1], horizon, "portfolio_in_use")
    tails.chart(page, work, cells, curves, top, tails.cells_of("beneath", rows))
