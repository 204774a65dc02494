import random

import pytest

from receiver_sweep import Case, failures

CORNERS = [(bit_ns, late_ns) for bit_ns in (350, 750) for late_ns in (0, 50)]
GRID = [(bit_ns, late_ns) for bit_ns in range(350, 751, 4) for late_ns in (0, 25, 50)]


@pytest.mark.parametrize("spikes", [False, True])
@pytest.mark.parametrize("times", [1, pytest.param(40, marks=pytest.mark.soak)])
def test_no_frame_is_lost_within_the_margins(spikes, times):
    cases = [Case(*point, spikes) for point in (CORNERS * 170 + GRID * 3) * times]
    random.Random(0).shuffle(cases)
    assert failures([cases[n : n + 80] for n in range(0, len(cases), 80)]) == ({}, 0)


def test_the_sweep_can_tell_failure():
    lost, _ = failures([[Case(500, 0)] * 20, [Case(500, 400)] * 20])
    assert lost == {Case(500, 400): 20}
