"""A property test whose draws can leave early, refused or skipped, must show that enough reach its assertion.

    @reaches(quotes=0.3, positions=0.2)  # the least share of the draws, for each place; above @given and @settings
    @given(tables())
    def test_any_table(table):
        with suppress(InputError):
            assert read_quotes(table)
            reached("quotes")
        ...

`pytest -rP` shows the counts.
"""

from functools import wraps

import pytest

_draws: list[set[str]] = []  # the places that each draw of the running test has reached


def reached(place):
    _draws[-1].add(place)


def reaches(**least_shares):
    def decorate(test):
        body = test.hypothesis.inner_test

        @wraps(body)
        def one_draw(*arguments, **keywords):
            _draws.append(set())
            body(*arguments, **keywords)

        @wraps(test)
        def all_draws(*arguments, **keywords):
            _draws.clear()
            test(*arguments, **keywords)
            for place, least in least_shares.items():
                count = sum(place in places for places in _draws)
                said = f"{count} of {len(_draws)} draws reached '{place}'"
                print(said)
                if count < max(least * len(_draws), 1):
                    pytest.fail(f"Only {said}, and {least:.0%} must. Mend the strategy.")

        test.hypothesis.inner_test = one_draw
        return all_draws

    return decorate
