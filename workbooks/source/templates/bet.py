"""Moody's binomial expansion, on Davis and Lo's specimen pool."""

from workbooks.source import parts, pools, sweeps, tails, tapes
from workbooks.source.kit.layout import Column, Field, Page, Template
from workbooks.source.kit.styles import GENERAL, TWO, WHOLE

SWEEP = sweeps.Sweep("model", "diversity", "Diversity", "portfolio_in_use")
ABOUT = (
    "The pool is replaced by as many independent, equal bonds as its diversity score, rounded down. The expected loss "
    "stays the same, and the tail grows as diversity falls. A tape's ratings or recoveries replace those typed here.",
    f"Source: {sweeps.SOURCE}, section 1, Table 2 and Figure 3. The paper scores this pool 45, but "
    "its own Table 1 gives 38.9.",
    "The obligors are invented. Ratings are indications from idealized expected losses, and not an agency's ratings. "
    "Bonds default whole, so the probability of reaching the threshold can jump about between neighbouring "
    "diversities.",
)


def template() -> Template:
    book = Template("Binomial expansion", "a bond pool's diversity score, loss distribution and tranche losses")
    work = parts.workings(book)
    subtitle = f"Paste a pool on the Tape sheet. {parts.INPUT_HINT}"
    page = book.page("BET", "Diversity score and binomial expansion", subtitle, parts.STUDY_WIDTHS)
    fields = [
        *sweeps.pool_inputs(),
        Field("Stress on defaults (times)", "stress", 1),
        pools.diversity_table("cbo"),
        Field("Other diversity (optional)", "diversity", None, help="Leave blank for the tape's own score."),
        *sweeps.threshold_inputs(),
    ]
    page.fields("B5", "Inputs", fields)
    keys = {"diversity": "diversity", "diversity_table": "diversity_table", "stress": "stress", **sweeps.POOL_KEYS}
    parts.model_block(work, "The model", "model", "bet", keys)
    used = Field("Independent bonds", "bonds", '=INT(IF(diversity="",pool_diversity,diversity)+1E-9)', WHOLE)
    sweeps.results(page, "B21", SWEEP, [Field("Diversity score of the tape", "", "=pool_diversity", TWO), used])

    parts.tranche_losses(page, "E21", "model", (0, 0.1, 0.15, 0.2, 0.25, 1), "portfolio_in_use")
    independent = parts.model_call("gaussian", correlation=0, **sweeps.POOL_KEYS)
    curves = {
        "Binomial expansion": tails.exceeding("model", "horizon", "portfolio_in_use"),
        "Independent bonds": tails.exceeding(independent, "horizon", "portfolio_in_use"),
    }
    tails.of_the_study(page, work, "E5:I19", "model", curves, "portfolio_in_use")
    _sector_sizes(page)
    sweeps.senior_risk(page, SWEEP, range(20, 61, 5), ("J5:M19", "N5:Q19"))
    pools.summary_page(book, "horizon")
    tape = tapes.add_pages(book, pools.specimen())
    page.lines("The model", ABOUT)
    parts.checks(page, "model,portfolio_in_use", tape.guards, doubts=[tape.doubt])
    return parts.finish(book)


def _sector_sizes(page: Page) -> None:
    """The pool as Table 2 lays it out."""
    sizes = range(1, 6)
    counts = [f"=COUNTIF(industry_obligors,{size})" for size in sizes]
    scores = [f"=SUMIF(industry_obligors,{size},industry_scores)" for size in sizes]
    page.table(
        "K21",
        "Diversity by size of industry",
        len(sizes) + 2,
        [
            Column("Issuers in the industry", GENERAL, content=[*sizes, "Others", "Total"]),
            Column("Industries", WHOLE, content=[*counts, "=L30-SUM(L24:L28)", "=pool_industries"]),
            Column("Diversity score", TWO, content=[*scores, "=ROUND(M30-SUM(M24:M28),9)", "=pool_diversity"]),
        ],
        show="diversity_by_size_of_industry",
    )
