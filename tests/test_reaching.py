import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from tests.reaching import reached, reaches


def a_quarter_get_through(**least_shares):
    @reaches(**least_shares)
    @given(st.integers(0, 3))
    def run(number):
        assume(number == 0)
        reached("zero")
        reached("zero")

    run()


def test_enough_draws_pass():
    a_quarter_get_through(zero=0.2)


@pytest.mark.parametrize("least_shares", [{"zero": 0.4}, {"zero": 0.2, "elsewhere": 0}])
def test_too_few_draws_fail(least_shares):
    with pytest.raises(pytest.fail.Exception, match="Mend the strategy"):
        a_quarter_get_through(**least_shares)
