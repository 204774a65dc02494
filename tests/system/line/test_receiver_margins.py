import random

import pytest

from receiver_sweep import Case, failures

CORNERS = [(bit_ns, late_ns) for bit_ns in (350, 750) for late_ns in (0, 50)] + [
    (384, 100),
    (714, 100),
]
GRID = [(bit_ns, late_ns) for bit_ns in range(350, 751, 4) for late_ns in (0, 25, 50)]
GRID += [(bit_ns, late_ns) for bit_ns in range(384, 715, 3) for late_ns in (75, 100)]


@pytest.mark.parametrize("spikes", [False, True])
@pytest.mark.parametrize("times", [1, pytest.param(40, marks=pytest.mark.soak)])
def test_no_frame_is_lost_within_the_margins(spikes, times):
    # A spike just after so late an edge leaves too little of a short bit.
    points = [(bit, late) for bit, late in CORNERS * 120 + GRID * 2 if late < 100 or not spikes]
    cases = [Case(*point, spikes) for point in points * times]
    random.Random(0).shuffle(cases)
    assert failures([cases[n : n + 80] for n in range(0, len(cases), 80)]) == ({}, 0)


def test_the_sweep_can_tell_failure():
    lost, _ = failures([[Case(500, 0)] * 20, [Case(500, 400)] * 20])
    assert lost == {Case(500, 400): 20}
