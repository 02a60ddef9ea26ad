"""Davis and Lo's infectious defaults."""

from dataclasses import replace

from workbooks.source import fitting, parts, pools, sweeps, tapes
from workbooks.source.kit.layout import Field, Template
from workbooks.source.kit.styles import PERCENT_1

TAPE = "tape_in_use"
MODEL = (
    "A bond defaults directly, or is infected by a direct default in its own industry. The "
    "direct probability is solved "
    "so that each bond keeps its default probability: infection fattens the tail at the same expected loss."
)
SOURCE = f"Source: {sweeps.SOURCE}, section 2 and Figures 4 and 5."
SWEEP = sweeps.Sweep("pool_model", "infection", "Infection, q", TAPE)


def template() -> Template:
    book = Template("Infectious defaults", "Davis and Lo's infection within industries, and its fit to tranches")
    work = parts.workings(book)
    subtitle = f"Paste a pool on the Tape sheet. {parts.INPUT_HINT}"
    page = book.page("Infection", "Infectious defaults", subtitle, parts.STUDY_WIDTHS)
    infection = Field("Probability of infection, q (%)", "infection", 0.1, PERCENT_1)
    page.fields("B5", "Inputs", [infection, *sweeps.pool_inputs(), *sweeps.threshold_inputs()])
    keys = {"infection": "infection", **sweeps.POOL_KEYS}
    parts.model_block(work, "The model", "pool_model", "infectious", keys)
    sweeps.results(page, "B21", SWEEP)
    parts.tranche_losses(page, "E21", "pool_model", (0, 0.1, 0.15, 0.2, 0.25, 1), TAPE)
    sweeps.tail(page, work, SWEEP, 0)
    sweeps.distributions(page, work, SWEEP, (0, 0.1, 0.2, 0.3, 0.4))
    sweeps.senior_risk(page, SWEEP, [step / 20 for step in range(9)])
    # Under the name portfolio, Calibrate would take it for the index.
    tape = tapes.add_pages(book, pools.specimen(), name="tape")
    invented = (
        "The obligors are invented. A tape's ratings or recoveries replace those typed here. Ratings are "
        "indications only. #N/A marks an infection too strong for the safest name."
    )
    page.lines("The model", [MODEL, invented, SOURCE])
    parts.checks(page, f"pool_model,{TAPE}", tape.guards, doubts=[tape.doubt])
    about = [
        f"Here the index is one sector of equal names, with the share of contagion held. {fitting.BY_SKEW}",
        SOURCE,
    ]
    # Keys to fit that name infection ask for the paper's own model.
    held = {"contagion_share": "index_share", **fitting.SKEW}
    unless = {key: f'=IF(ISNUMBER(SEARCH("infection",fit_keys&"")),"",{value})' for key, value in held.items()}
    pool = fitting.equal_names(work, {"model": "infectious", **unless})
    pool = replace(fitting.with_contagion_share(pool), yardstick=None)
    fitting.add_pages(book, work, "Infectious defaults fitted to index tranches", about, pool)
    return parts.finish(book)
