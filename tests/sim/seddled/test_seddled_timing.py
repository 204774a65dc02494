"""Delays, pauses and timeouts against the datasheet, and the cost of long chains."""

import sys
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iseled_sim.seddled import Status, coding
from iseled_sim.violation import Kind
from seddled_master import (
    DARK,
    FAST,
    INIT,
    MS,
    NOMINAL,
    PING,
    READ_TEMP,
    SET_RGB,
    SLOW,
    US,
    Master,
    command_line,
    edge_times,
    edges_of,
    end_of,
    enumerated,
    reply_line,
)

COMMAND, REPLY, T_PD = 86 * 500, 61 * 500, 4000


def close(expected):
    return pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("leds", [1, 2, 30])
@pytest.mark.parametrize("instruction", [READ_TEMP, PING])
def test_first_reply_ends_by_the_datasheets_formula(leds, instruction):
    master = enumerated(leds)
    first = master.ask(instruction)[0]
    assert end_of(first) - master.start == close(COMMAND + REPLY + 2 * leds * T_PD)


@pytest.mark.parametrize(("hertz", "t_pd"), [(FAST, 2000), (NOMINAL, 4000), (SLOW, 5200)])
def test_propagation_delay_spans_the_datasheets_range(hertz, t_pd):
    master = enumerated(3, oscillators=[hertz] * 3, bit_ns=714.29)
    assert master.ask(PING)[0].start_ns - master.end == close(2 * 3 * t_pd)


@pytest.mark.parametrize("leds", [1, 2, 30])
def test_init_takes_the_datasheets_time_and_the_pauses_between_replies(leds):
    master = Master(leds)
    duration = end_of(master.init()[-1]) - master.start
    assert duration == close(leds * (COMMAND + REPLY + 2 * T_PD) + (leds - 1) * 0.43 * REPLY)


@pytest.mark.parametrize(
    ("oscillators", "pause"),
    [
        ("nominal", 0.43),
        ([12e6, 15.5e6, 20e6, 15.5e6, 12e6], 0.43),  # neighbours 29 % apart
        ([12e6, 15.7e6, 20.6e6, 15.7e6, 12e6], 0.70),  # 31 %
        ("worst", 0.70),
    ],
)
def test_pause_between_replies(oscillators, pause):
    for one, other in pairwise(enumerated(5, oscillators=oscillators).ask(READ_TEMP)):
        assert other.start_ns - end_of(one) == close(pause * 61 * one.bit_ns)


def test_worst_oscillators_give_both_extreme_bit_times():
    replies = enumerated(2, oscillators="worst").ask(READ_TEMP)
    assert [int(reply.bit_ns) for reply in replies] == [714, 384]


def test_random_oscillators_follow_the_seed():
    def frequencies(seed):
        return [led.oscillator_hz for led in Master(9, oscillators="random", seed=seed).chain.leds]

    assert frequencies(1) == frequencies(1) != frequencies(2)
    assert all(SLOW <= hertz <= FAST for hertz in frequencies(1))


@pytest.mark.parametrize("bit_ns", [384, 500])
def test_no_reply_starts_within_7_us_of_the_last_edge(bit_ns):
    for data in range(16):
        master = Master(1, oscillators=[FAST], bit_ns=bit_ns)
        (reply,) = master.ask(INIT, 1, data)
        assert (
            reply.start_ns
            >= edge_times(command_line(INIT, 1, data), master.start, bit_ns)[-1] + 7000
        )


@pytest.mark.parametrize("crc", [0, 1])
@pytest.mark.parametrize("pause", [0.43, 0.30])
def test_slowest_led_needs_the_43_percent_pause(crc, pause):
    master = enumerated(3, options=crc, oscillators=[NOMINAL, SLOW, NOMINAL])
    master.send(SET_RGB, 0, 1, pause=pause)
    master.send(SET_RGB, 0, 2, pause=pause)
    master.settle()
    overrun = pause < 0.43
    assert [blue for _, _, blue in master.chain.colours] == ([2, 1, 1] if overrun else [2, 2, 2])
    assert master.kinds == [Kind.OVERRUN] * overrun
    assert master.chain.leds[1].status == (Status.OVERRUN if overrun else 0)


def test_colour_and_busy_time_wait_for_the_frame_to_arrive():
    master = enumerated(100)
    master.send(SET_RGB, 0, 1)
    assert master.chain.busy_until_ns == master.end + 99 * T_PD
    master.chain.advance(master.end + 49.5 * T_PD)
    assert master.chain.colours == [(0, 0, 1)] * 50 + [DARK] * 50


def test_edges_are_handed_out_a_reply_at_a_time():
    master = enumerated(3)
    chain = master.chain
    master.send(READ_TEMP)
    starts = []
    while (start := chain.next_edge_ns) is not None:
        assert chain.take_edges(start - 1) == []
        edges = chain.take_edges(start)
        assert (edges[0], edges[-1][1]) == ((start, 0), 1)
        starts.append(start)
    assert starts == [reply.start_ns for reply in master.replies[3:]] != []


@pytest.mark.parametrize(
    ("instruction", "hertz", "timeout_ms"),
    [
        (instruction, hertz, timeout_ms)
        for instruction, row in [
            (INIT, (780.6, 1015.3, 1451.2)),
            (READ_TEMP, (335.6, 436.7, 624.6)),
            (PING, (48.0, 63.0, 90.7)),
        ]
        for hertz, timeout_ms in zip((FAST, NOMINAL, SLOW), row, strict=True)
    ],
)
@pytest.mark.parametrize("scale", [1, 0.1])
def test_led_is_deaf_until_its_timeout(instruction, hertz, timeout_ms, scale):
    master = enumerated(2, oscillators=[hertz] * 2, timeout_scale=scale)
    if instruction == INIT:  # the second LED keeps its address, and ignores the Init
        master.chain.set_supply(0, master.now, slice(1))
        master.chain.set_supply(5, master.now, slice(1))
        master.wait(MS)
    else:
        master.chain.faults.break_after = 1
    assert master.ask(instruction, 1, 5) == []
    asked, led = master.end, master.chain.leds[0]
    assert master.now < asked + 100 * US

    # The datasheet's figures allow for one tick of the counter.
    master.now = asked + (timeout_ms - 1) * MS * scale
    master.send(SET_RGB, 1, 1, pause=0.1)
    assert (led.rgb, led.status) == (DARK, 0)
    master.now = asked + (timeout_ms + 1) * MS * scale
    master.send(SET_RGB, 1, 2)
    assert (led.rgb, led.status, master.kinds) == ((0, 0, 2), Status.TIMEOUT, [])


def test_slowest_led_keeps_those_behind_it_out_of_reach():
    master = enumerated(4, oscillators=[FAST, SLOW, FAST, FAST])
    master.chain.faults.break_after = 3
    master.ask(READ_TEMP)
    master.wait(400 * MS)
    master.ask(SET_RGB, 0, 1)
    assert master.chain.colours == [(0, 0, 1), DARK, DARK, DARK]


class HopByHop:
    """The datasheet's forwarding rules, followed through every LED."""

    def __init__(self, oscillators):
        self.bits = [8e9 / hertz for hertz in oscillators]
        self.delays = [
            4000 + (NOMINAL - hertz) / 4.8e6 * (1200 if hertz < NOMINAL else 2000)
            for hertz in oscillators
        ]
        self.free = [0] * len(oscillators)

    def downstream(self, start, bit):
        """When each LED has the command, up to the one that it overruns."""
        arrivals = []
        for led, (own_bit, delay) in enumerate(zip(self.bits, self.delays, strict=True)):
            if start + delay < self.free[led]:
                break
            arrivals.append(start + 86 * bit)
            start, bit = start + delay, max(bit, own_bit)
            self.free[led] = start + 86 * bit
        return arrivals

    def upstream(self, led, start):
        bit = 0
        for hop in range(led, -1, -1):
            start, bit = start + self.delays[hop], max(bit, self.bits[hop])
        return start, bit


chains = st.lists(st.sampled_from([SLOW, FAST]) | st.floats(SLOW, FAST), min_size=2, max_size=6)
seeded = settings(derandomize=True, deadline=None, max_examples=80)


@seeded
@given(chains, st.sampled_from([384, 450, 500, 700]), st.lists(st.floats(0.3, 0.9), max_size=8))
def test_writes_agree_with_hop_by_hop_forwarding(oscillators, bit_ns, pauses):
    master = enumerated(len(oscillators), oscillators=oscillators, bit_ns=bit_ns)
    chain, reference = master.chain, HopByHop(oscillators)
    events, overruns, start = [], [], master.now
    for blue, pause in enumerate(pauses, 1):
        chain.drive(edge_times(command_line(SET_RGB, 0, blue), start, bit_ns), 0)
        arrivals = reference.downstream(start, bit_ns)
        events += [(time, led, blue) for led, time in enumerate(arrivals)]
        overruns += [start] * (len(arrivals) < len(oscillators))
        last_start, start = start, start + 86 * bit_ns * (1 + pause)

    # The model has no past: look only at moments after the last frame.
    for time, _, _ in sorted(events):
        for now in (time - 0.01, time + 0.01):
            if now > last_start + 86 * bit_ns:
                chain.advance(now)
                latest = {led: blue for arrival, led, blue in sorted(events) if arrival <= now}
                assert chain.colours == [(0, 0, latest.get(i, 0)) for i in range(len(oscillators))]
    chain.advance(start)
    assert [(v.time_ns, v.kind) for v in chain.violations] == [(t, Kind.OVERRUN) for t in overruns]


@seeded
@given(chains)
def test_replies_agree_with_hop_by_hop_forwarding(oscillators):
    reference, last = HopByHop(oscillators), len(oscillators) - 1
    master = Master(len(oscillators), oscillators=oscillators)
    first = master.init()[0]
    arrival = master.end
    for led in range(last):
        arrival += reference.delays[led] + 86 * reference.bits[led]
    assert first.start_ns == close(reference.upstream(last, arrival + reference.delays[last])[0])

    replies = master.ask(READ_TEMP)
    turnaround = reference.downstream(master.start, 500)[last] + reference.delays[last]
    assert replies[0].start_ns == close(reference.upstream(last, turnaround)[0])
    for reply in replies:
        assert reply.bit_ns == close(reference.upstream(reply.address - 1, 0)[1])
    for one, other in pairwise(replies):
        assert 0.4299 < (other.start_ns - end_of(one)) / (61 * one.bit_ns) < 0.7001


def lines_run_in_the_model(action):
    count = 0

    def count_line(frame, event, argument):
        nonlocal count
        count += 1
        return count_line

    def on_call(frame, event, argument):
        return count_line if "iseled_sim" in frame.f_code.co_filename else None

    previous = sys.gettrace()
    sys.settrace(on_call)
    try:
        action()
    finally:
        sys.settrace(previous)
    return count


def work_for_a_chain_of(leds):
    master = Master(leds, oscillators="worst")
    coding.reply_edges.cache_clear()
    colours = [(0, address >> 8, address & 0xFF) for address in range(1, leds + 1)]

    def write_all():
        for address in range(1, leds + 1):
            master.send(SET_RGB, address, address)
        master.settle()

    last_first = list(range(leds, 0, -1))
    work = [lines_run_in_the_model(master.init)]
    assert [reply.address for reply in master.replies] == last_first
    assert master.now - master.start < 780.6 * MS  # the shortest timeout of an Init

    work.append(lines_run_in_the_model(write_all))
    assert master.chain.colours == colours

    for address, led in enumerate(master.chain.leds, 1):
        led.temperature = 4095 - address
    work.append(lines_run_in_the_model(lambda: master.ask(READ_TEMP)))
    expected = []
    for address, reply in zip(last_first, master.replies, strict=True):
        expected += edges_of(reply_line(address, 4095 - address), reply.start_ns, reply.bit_ns)
    assert (master.edges, master.kinds) == (expected, [])
    assert master.now - master.start < 335.6 * MS  # the shortest timeout of a read
    return work


def test_longest_chain_works_and_costs_ten_times_a_tenth_of_it():
    for long, short in zip(work_for_a_chain_of(4079), work_for_a_chain_of(408), strict=True):
        assert 9 < long / short < 11
