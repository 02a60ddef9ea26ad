"""Every function, given far too much, refuses before it has done more than a little of it.

The work is counted by the meter, and not timed.
"""

from functools import cache

import numpy as np
import pytest

from xlcontagion import InputError, limits
from xlcontagion.cache import clear_all
from xlcontagion.sheet import call
from xlcontagion.sheet.declarations import functions

LITTLE = limits.FORMULA_SECONDS / 15
COUNTED_AHEAD = {"XC_ATTACH_FOR": 10}  # its whole search, which is then refused for memory
SECTORS = {"model": "infectious", "contagion_share": 0.2, "correlation": 0.3}
DECAYING = {"model": "gaussian", "correlation": 0.3, "recovery_decay": 1}
# They need no distribution of the pool's loss, or take no such model.
NOT_BY_SECTOR = {"XC_JOINT_PROB", "XC_ORDERED_PROB", "XC_PAIR_PROB", "XC_DEFAULT_TIMES", "XC_INTENSITY", "XC_NAMES"}
NOT_BY_SECTOR |= {
    "XC_ENHANCED_PATH",
    "XC_LOSS_SPLIT",
    "XC_NTH_SPREAD",
    "XC_CHECK",
    "XC_IMPLIED_CORRELATION",
    "XC_BESPOKE",
}
DEAR_IN_EACH_CELL = {"XC_TRANCHE_SPREAD", "XC_TRANCHE_UPFRONT", "XC_NTH_SPREAD", "XC_PRICE_BOUNDS", "XC_EQUIVALENT"}
DEAR_IN_EACH_CELL |= {"XC_PAIR_PROB", "XC_CBO_SIZE", "XC_ATTACH_FOR", "XC_TRANCHE_LOSS"}


@cache
def loans():
    figures = np.random.default_rng(7).uniform([-2, 0.3, 0.04], [2, 0.7, 0.2], (10_000, 3)).tolist()
    rows = ([f"S{place % 3}", np.exp(size), *rest] for place, (size, *rest) in enumerate(figures))
    return [["industry", "notional", "recovery", "pd"], *rows]


def example(name):
    function = functions()[name]
    return dict.fromkeys(argument.name for argument in function.arguments) | dict(
        zip((argument.name for argument in function.arguments), function.example_cells(), strict=False)
    )


def refusal(name, arguments):
    clear_all()
    with limits.metered(limits.FORMULA_SECONDS):
        with pytest.raises(InputError) as refused:
            call(name, *arguments.values())
        assert limits.spent() < LITTLE + COUNTED_AHEAD.get(name, 0), refused.value
    return str(refused.value)


def on_a_pool(name):
    return {"model", "model1", "model_now"} & set(example(name)) and {"portfolio", "portfolio_now"} & set(example(name))


@pytest.mark.parametrize("name", sorted(set(filter(on_a_pool, functions())) - NOT_BY_SECTOR))
def test_a_pool_that_is_far_too_large_for_its_model(name):
    arguments = {
        key: loans() if key.startswith("portfolio") else SECTORS if key.startswith("model") and value else value
        for key, value in example(name).items()
    }
    suited = {"parameter": "contagion_share", "scenarios": [["scenario", "pd_scale"], ["Worse", 2]], "horizon": 10}
    said = refusal(name, {key: suited.get(key, value) for key, value in arguments.items()})
    assert "for one call" in said
    assert "loan book" in said


@pytest.mark.parametrize("name", sorted(DEAR_IN_EACH_CELL))
def test_a_thousand_values_against_a_thousand(name):
    arguments, ranged = example(name), [argument.name for argument in functions()[name].arguments if argument.each]
    down, across = ranged[0], "maturity" if "maturity" in ranged else ranged[-1]
    for key in ranged:
        arguments[key] = 1e-3 if key == "target" and "detach" in ranged else np.ravel(arguments[key] or 1)[0].item()
    if down == across:
        arguments[down] = np.tile(np.linspace(1e-4, 1e-2, 1_000), (100, 1))
    else:
        arguments[across] = np.linspace(1, 10, 1_000) if across != "detach" else np.linspace(0.5, 1, 1_000)
        arguments[down] = np.linspace(0.5, 1, 1_000)[:, None] * arguments[down] if down != "rank" else [[1]] * 1_000
    assert "for one call" in refusal(name, arguments)


@pytest.mark.parametrize("name", functions())
def test_a_range_that_is_far_too_large(name):
    assert "2,000,000" in refusal(name, {"first": [[None] * 16_384] * 1_048_576})


def test_falling_recoveries_on_a_large_pool_name_the_remedies():
    said = refusal(
        "XC_TRANCHE_SPREAD", example("XC_TRANCHE_SPREAD") | {"model": DECAYING, "maturity": 100, "portfolio": loans()}
    )
    assert ("large_pool" in said, "Without recovery_decay" in said) == (True, True)


def test_an_exact_fit_to_far_too_many_quotes():
    spans = [[point / 50, (point + 1) / 50, years] for years in range(1, 21) for point in range(25)]
    model = {"model": "intensity_jump", "names": 125, "base_intensity": 0.005, "jumps": 0.002}
    priced = call("XC_PRICE", model, [["attach", "detach", "maturity"], *spans], 0.03)
    quotes = [["attach", "detach", "maturity", "running_bp"], *([*row[1:4], row[5]] for row in priced[1:])]
    arguments = {"model": {"model": "local_intensity", "names": 125}, "quotes": quotes, "rate": 0.03}
    assert "for one call" in refusal("XC_CALIBRATE", arguments)
