"""Which of several sources is shown."""

import itertools

import pytest

from network_node import DESK, LAPTOP, PROTOCOLS, Node, part
from packets import art_dmx, channels, ddp, sacn_data, sacn_sync

A, B, C = (channels(6, seed) for seed in range(3))
BLACK = bytes(6)
OTHER_PROGRAM = (DESK[0], 2000)


def with_priority(packet, priority):
    return packet[:108] + bytes([priority]) + packet[109:]


@pytest.mark.parametrize(("first", "second"), list(itertools.product(PROTOCOLS, repeat=2)))
def test_the_first_source_stays_until_it_falls_silent(first, second):
    node = Node()
    node.send(part(first, 0, A))
    for _ in range(20):
        node.send(part(first, 0, A), then=0.1)
        node.send(part(second, 0, B), sender=LAPTOP, then=0.1)
    assert set(node.shown) == {A}
    assert node.not_shown == {"other source": 20}
    assert [f"from {DESK[0]} port 1000 came first" in line for line in node.warnings] == [True]
    assert node.send(part(second, 0, B), sender=LAPTOP, then=2.4) is None
    assert node.send(part(second, 0, B), sender=LAPTOP) == B
    assert node.send(part(first, 0, A)) is None


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_two_programs_on_one_computer_do_not_strobe(protocol):
    node = Node()
    for _ in range(10):
        node.send(part(protocol, 0, A))
        node.send(part(protocol, 0, B), sender=OTHER_PROGRAM)
    assert node.shown == [A, B] + [A] * 9


def test_a_push_from_a_program_that_is_not_shown_ends_no_frame():
    node = Node()
    for sender in (DESK, OTHER_PROGRAM, DESK):
        node.send(ddp(A), sender=sender)
    node.send(ddp(B[:3], push=False))
    assert node.send(ddp(C), sender=OTHER_PROGRAM) is None
    assert node.send(ddp(B[3:], offset=3)) == B


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_sender_may_open_a_socket_for_each_packet(protocol):
    node, frames = Node(), [channels(6, seed) for seed in range(40)]
    for port, frame in enumerate(frames):
        node.send(part(protocol, 0, frame), sender=(DESK[0], port), then=0.1)
        node.send(part(protocol, 0, BLACK), sender=(LAPTOP[0], port), then=0.1)
    assert node.shown == frames


@pytest.mark.parametrize(("first", "second"), list(itertools.product(PROTOCOLS, repeat=2)))
def test_sources_may_share_a_rig(first, second):
    node, left = Node(172), channels(510)
    for _ in range(3):
        node.send(part(first, 0, left))
        node.send(part(second, 1, B), sender=LAPTOP)
    assert (node.shown[-1], node.not_shown) == (left + B, {})


def test_a_single_frame_holds_off_no_other_protocol():
    node = Node()
    assert [node.send(packet) for packet in (sacn_data(1, A), art_dmx(0, B), ddp(C))] == [A, B, C]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_only_frame_of_the_next_source_is_shown_when_its_turn_comes(protocol):
    node = Node()
    node.send(ddp(A), ddp(A))
    assert node.send(part(protocol, 0, B), sender=LAPTOP, then=2.4) is None
    assert node.wait(0.1) == B


def test_the_picture_stays_when_both_sources_stop():
    node = Node()
    for _ in range(3):
        node.send(ddp(A))
        node.send(ddp(B), sender=LAPTOP)
    assert node.wait(10) is None


@pytest.mark.parametrize("leaves_by", ["silence", "termination", "termination on a new socket"])
def test_sacn_follows_the_highest_priority(leaves_by):
    node, low = Node(), sacn_data(1, B, source=2, priority=100)
    assert node.send(low) == B
    assert node.send(sacn_data(1, A, priority=150)) == A
    assert node.send(low) is None
    if leaves_by == "silence":
        node.wait(3)
    else:
        end = sacn_data(1, C, priority=150, sequence=1, streamTerminated=True)
        assert node.send(end, sender=DESK if leaves_by == "termination" else OTHER_PROGRAM) is None
    assert node.send(low) == B


def test_sacn_sources_of_equal_priority_on_one_computer_keep_to_the_first():
    node = Node()
    for _ in range(3):
        node.send(sacn_data(1, A), sacn_data(1, B, source=2))
    assert node.shown == [A] * 3
    assert node.send(sacn_data(1, A, streamTerminated=True), sacn_data(1, B, source=2)) == B


def test_a_source_that_raises_its_priority_to_the_same_does_not_take_over():
    node = Node()
    node.send(sacn_data(1, A, priority=50), sacn_data(1, B, source=2))
    assert node.send(sacn_data(1, A)) is None


@pytest.mark.parametrize("other", [LAPTOP, OTHER_PROGRAM])
def test_of_two_senders_with_one_identity_the_higher_priority_wins(other):
    node = Node()
    for n in range(5):
        node.send(sacn_data(1, B, priority=50, sequence=n + 10), sender=other)
        node.send(sacn_data(1, A, priority=150, sequence=n))
    assert node.shown == [B] + [A] * 5


@pytest.mark.parametrize(
    "intruder",
    [
        with_priority(sacn_data(1, B, source=2), 201),
        sacn_data(1, B, source=2, priority=200, dmxStartCode=0xDD),
        sacn_data(1, B, source=2, priority=200, previewData=True),
        sacn_data(1, B, source=2, priority=200, streamTerminated=True),
        sacn_data(1, B, source=2, priority=50, sync_universe=7),
        sacn_sync(7, source=2),
    ],
    ids=["over-200", "start-code", "preview", "termination", "lower", "sync"],
)
def test_what_is_no_source_neither_takes_nor_disturbs_the_output(intruder):
    node = Node()
    node.send(sacn_data(1, A, sync_universe=7), sacn_sync(7), sacn_data(1, C, sync_universe=7))
    assert node.send(intruder, sacn_data(1, B, source=3)) is None
    assert node.send(sacn_sync(7)) == C
    assert node.send(sacn_data(1, A, sync_universe=7), sacn_sync(7)) == A
    assert sum(node.not_shown.values()) == 2


def test_half_a_frame_of_a_displaced_source_never_comes_on_top():
    node = Node()
    node.send(ddp(A), ddp(B[:3], push=False))
    assert node.send(sacn_data(1, C, priority=101)) == C
    assert node.wait(10) is None


def test_a_crowd_of_sources_does_not_push_out_the_one_that_is_shown():
    node = Node()
    node.send(sacn_data(1, A))
    assert node.send(*(sacn_data(1, B, source=n) for n in range(2, 100))) is None
    assert node.send(sacn_data(1, C)) == C


def test_the_last_frame_stays_unless_told_to_go_dark():
    steady, timed = Node(), Node(dark_after=5)
    for node in (steady, timed):
        assert node.send(ddp(A), then=4) == A
        assert node.send(ddp(B), then=4) == B
        node.send(ddp(A, data_type=0x1B), then=100)
    assert (steady.shown, timed.shown) == ([A, B], [A, B, BLACK])
    assert timed.send(ddp(C[:3])) == C[:3] + bytes(3)
