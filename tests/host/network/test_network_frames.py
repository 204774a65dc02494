"""When the packets of a sender without sync make a whole frame."""

import random

import pytest

from network_node import PROTOCOLS, Node, part

UNIVERSES = 4
UPWARDS = list(range(UNIVERSES))
ORDERS = {"upwards": UPWARDS, "downwards": UPWARDS[::-1], "last-first": [3, 0, 1, 2]}
protocols = pytest.mark.parametrize("protocol", PROTOCOLS)


def new_node():
    return Node(2 * UNIVERSES, universe_size=6)


def play(node, protocol, orders, *, gap=0.0, pause=0.025):
    """Sends frame n, from 1, as the value n in the nth list's universes. Returns what was shown."""
    for number, order in enumerate(orders, 1):
        for index in order:
            node.send(part(protocol, index, [number] * 6, size=6), then=gap)
        node.wait(pause)
    return [list(frame[::6]) for frame in node.shown]


def whole(numbers):
    return [[number] * UNIVERSES for number in numbers]


@protocols
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("gap", "pause"), [(0, 0), (0, 0.025), (0.015, 0.01), (0.015, 0), (0.1, 1)]
)
def test_frames_are_whole_in_any_order_and_at_any_pace(protocol, order, gap, pause):
    shown = play(new_node(), protocol, [ORDERS[order]] * 10, gap=gap, pause=pause)
    assert shown == whole(range(1, 11))


@pytest.mark.parametrize(("gap", "pause"), [(0, 0), (0, 0.025), (0.015, 0.03)])
def test_frames_are_whole_in_an_order_that_changes(gap, pause):
    rng = random.Random(0)
    orders = [rng.sample(UPWARDS, UNIVERSES) for _ in range(200)]
    assert play(new_node(), "artnet", orders, gap=gap, pause=pause) == whole(range(1, 201))


@protocols
def test_a_whole_frame_is_shown_with_no_delay(protocol):
    node = new_node()
    assert play(node, protocol, [UPWARDS], pause=0) == whole([1])
    assert node.now == 0


@protocols
@pytest.mark.parametrize("gap", [0, 0.015])
def test_a_sender_may_cover_only_some_of_the_rig(protocol, gap):
    shown = play(new_node(), protocol, [[2, 0]] * 5, gap=gap, pause=0 if gap == 0 else 0.03)
    assert shown == [[n, 0, n, 0] for n in range(1, 6)]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("missed", [1, 2, 3])
@pytest.mark.parametrize(("gap", "pause"), [(0, 0.01), (0.015, 0.03)])
def test_joining_in_the_middle_of_a_frame_tears_only_the_first(order, missed, gap, pause):
    orders = [ORDERS[order][missed:], *[ORDERS[order]] * 9]
    assert play(new_node(), "artnet", orders, gap=gap, pause=pause)[-9:] == whole(range(2, 11))


@pytest.mark.parametrize("missed", [1, 2, 3])
def test_joining_a_sender_that_never_pauses_finds_the_start_by_the_order(missed):
    orders = [UPWARDS[missed:], *[UPWARDS] * 9]
    node = new_node()
    node.canvas.joining_until = 0.1
    assert play(node, "artnet", orders, gap=0.005, pause=0)[-9:] == whole(range(2, 11))


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("lost", UPWARDS)
def test_a_lost_packet_spoils_only_its_own_frame(order, lost):
    orders = [ORDERS[order]] * 10
    orders[4] = [index for index in orders[4] if index != lost]
    shown = play(new_node(), "artnet", orders)
    assert shown[:4] + shown[5:] == whole([1, 2, 3, 4, 6, 7, 8, 9, 10])


def test_a_stall_in_the_middle_of_a_frame_does_not_tear_it():
    node = new_node()
    play(node, "artnet", [UPWARDS] * 5)
    for index, stall in enumerate([0, 0.08, 0, 0]):
        node.send(part("artnet", index, [6] * 6), then=stall)
    assert [list(frame[::6]) for frame in node.shown] == whole(range(1, 7))


@protocols
def test_packets_that_come_twice_do_not_tear_a_frame(protocol):
    node = new_node()
    assert play(node, protocol, [sorted(2 * UPWARDS)] * 5) == whole(range(1, 6))
    assert node.not_shown == {"duplicate": 20}


def test_a_sender_of_changes_only_is_not_kept_waiting():
    node = new_node()
    play(node, "artnet", [UPWARDS, *[[1, 2]] * 4])
    assert node.send(part("artnet", 1, [9] * 6), then=0.011)[::6] == bytes([1, 9, 5, 1])
