"""Injected faults show on the pin, and are not blamed on the master."""

from math import inf

import pytest

from iseled_sim.seddled import Faults
from seddled_master import (
    DARK,
    MS,
    READ_TEMP,
    SET_RGB,
    command_line,
    edge_times,
    edges_of,
    end_of,
    enumerated,
    flipped,
    reply_line,
)


def answering(master):
    return [reply.address for reply in master.ask(READ_TEMP)]


@pytest.mark.parametrize(
    ("fault", "value", "heard"),
    [("stuck_low", True, False), ("rise_ns", 3000, False), ("rise_ns", 100, True)],
)
def test_bad_wire(fault, value, heard):
    master = enumerated(1)
    setattr(master.chain.faults, fault, value)
    assert answering(master) == [1] * heard
    master.chain.faults.clear()
    assert (answering(master), master.kinds) == ([1], [])


def test_short_during_part_of_a_frame_loses_it():
    master = enumerated(1)
    chain = master.chain
    times = edge_times(command_line(SET_RGB, 1, 1), master.now)
    chain.faults.stuck_low = True
    chain.drive(times[:10], 0)
    chain.faults.stuck_low = False
    chain.drive(times[10:], 0)
    master.wait(MS)
    assert (chain.colours, master.kinds) == ([DARK], [])


def test_watcher_hears_of_faults_of_the_wire():
    faults, seen = Faults(), []
    faults.watch(lambda: seen.append((faults.stuck_low, faults.rise_ns)))
    faults.stuck_low = True
    faults.endless = True
    faults.rise_ns = 50
    assert seen == [(True, 0), (True, 50)]


@pytest.mark.parametrize("left", [0, 1, 3])
def test_break_silences_reads_and_init_finds_it_after_the_timeout(left):
    master = enumerated(4)
    master.chain.faults.break_after = left
    master.ask(SET_RGB, 0, 1)
    assert master.chain.colours == [(0, 0, 1)] * left + [DARK] * (4 - left)
    assert answering(master) == []
    master.reset()
    assert master.init() == []
    master.wait(625 * MS)
    master.reset()
    assert len(master.init()) == len(answering(master)) == left

    master.chain.faults.break_after = None
    assert len(answering(master)) == (left or 4)
    master.reset()
    assert (len(master.init()), master.kinds) == (4, [])


def test_each_line_bit_can_be_flipped():
    master = enumerated(2)
    master.chain.leds[1].temperature = 5
    for bit in range(61):
        master.chain.faults.corrupt(bit, address=2, reads=1)
        bad, good = master.ask(READ_TEMP)
        assert master.edges == [
            *edges_of(flipped(reply_line(2, 5), bit), bad.start_ns),
            *edges_of(reply_line(1, 339), good.start_ns),
        ]


def test_corruption_of_all_replies_lasts_until_cleared():
    master = enumerated(2)
    master.chain.faults.corrupt(30)
    for _ in range(3):
        expected = []
        for reply in master.ask(READ_TEMP):
            expected += edges_of(flipped(reply_line(reply.address, reply.data), 30), reply.start_ns)
        assert master.edges == expected != []


def test_dropped_reply_leaves_a_gap():
    master = enumerated(3)
    master.chain.faults.drop(2, reads=2)
    third, first = master.ask(READ_TEMP)
    assert first.start_ns - third.start_ns == pytest.approx(2 * 1.43 * 61 * 500)
    assert [answering(master), answering(master)] == [[3, 1], [3, 2, 1]]


def test_repeated_reply():
    master = enumerated(3)
    master.chain.faults.repeat(2)
    assert answering(master) == answering(master) == [3, 2, 2, 1]
    master.chain.faults.clear()
    assert answering(master) == [3, 2, 1]


def test_master_is_not_blamed_for_meeting_a_repeat():
    master = enumerated(1)
    master.chain.faults.repeat(1)
    master.send(READ_TEMP)
    master.now = end_of(master.replies[-1])
    master.ask(SET_RGB, 1, 1)
    assert (master.chain.colours, master.kinds) == ([DARK], [])


def test_endless_reply_goes_on_until_cleared():
    master = enumerated(2)
    chain = master.chain
    chain.faults.endless = True
    assert chain.next_edge_ns is None
    master.replies.clear()
    master.send(READ_TEMP)
    master.wait(10 * MS)
    master.send(SET_RGB, 0, 1)
    assert chain.busy_until_ns == inf
    assert len(master.replies) > 200
    assert {reply.address for reply in master.replies} == {2}
    with pytest.raises(ValueError, match="endless"):
        chain.take_edges(inf)

    chain.take_edges(master.now)
    chain.faults.endless = False
    assert (chain.next_edge_ns, chain.busy_until_ns) == (None, end_of(master.replies[-1]))
    master.settle()
    assert (answering(master), chain.colours, master.kinds) == ([2, 1], [DARK] * 2, [])


def test_mistakes_in_a_fault_are_refused():
    faults = Faults()
    with pytest.raises(ValueError, match="61"):
        faults.corrupt(61)
    with pytest.raises(ValueError, match="4096"):
        faults.drop(4096)
    with pytest.raises(ValueError, match="at least one"):
        faults.repeat(1, reads=0)
    with pytest.raises(AttributeError):
        faults.stuck = True
