"""Which numbers are taken to be codes for "not known"."""

import numpy as np
import pytest

from rtdsl.binding.expressions.slips import stray_codes


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([0, 1] * 20 + [9], [9]),
        ([1, 2] * 20 + [8, 9], [8, 9]),
        ([0, 1] * 20 + [-9, 99], [-9, 99]),
        ([*range(7)] * 20 + [9] * 5, [9]),
        ([*range(40, 60), 98, 99], [98, 99]),
        ([*range(40, 100), 999], [999]),
        ([*range(10)] * 20, []),
        ([*range(40, 100)], []),
        ([0] * 50 + [1] * 20 + [2] * 5 + [3, 9], []),
        ([0, 3, 6, 9] * 20, []),
        ([0, 9] * 20, []),
        ([], []),
    ],
)
def test_codes_stand_apart_from_a_scale_but_the_tail_of_a_count_does_not(values, codes):
    assert stray_codes(np.array(values, float)) == codes
