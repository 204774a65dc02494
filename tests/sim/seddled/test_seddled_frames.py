"""The chain model hears good frames, and names what is wrong with bad ones."""

import random
import subprocess
import sys
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iseled_sim.seddled import Chain, Command, Status
from iseled_sim.violation import Kind, Violation
from seddled_master import (
    DARK,
    HEADER,
    INIT,
    MS,
    READ_PWM,
    READ_TEMP,
    RESET,
    SET_RGB,
    US,
    Master,
    command_line,
    edge_times,
    edges_of,
    end_of,
    enumerated,
    flipped,
)
from vectors import VECTORS

WHITE = command_line(SET_RGB, 0, 0xFFFFFF)
seeded = settings(derandomize=True, deadline=None, max_examples=60)


def listening_chain():
    chain, heard = Chain(0), []
    chain.on_command = heard.append
    return chain, heard


def test_models_load_nothing_of_what_they_judge():
    program = "import sys, iseled_sim.seddled, iseled_sim.clocked; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    packages = {name.partition(".")[0] for name in modules if name.startswith("iseled")}
    assert packages == {"iseled_sim"}


@pytest.mark.parametrize("vector", VECTORS["commands"], ids=lambda vector: vector["name"])
def test_command_vector_is_heard_within_4500_ns_of_its_last_edge(vector):
    chain, heard = listening_chain()
    line = vector["line"].replace(" ", "")
    times = edge_times(line, MS)
    chain.drive(times, 0)
    chain.advance(times[-1] + 4500)
    fields = [vector[key] for key in ("instruction", "address", "data", "crc")]
    assert heard == [Command(MS, MS + 500 * len(line), *fields)]
    assert (chain.commands, chain.violations) == (1, [])


@pytest.mark.parametrize("vector", VECTORS["replies"], ids=lambda vector: vector["address"])
def test_reply_vector_appears_on_the_pin(vector):
    master = Master(1)
    master.init(options=int(vector["crc"]), address=vector["address"])
    master.chain.leds[0].temperature = vector["data"]
    (reply,) = master.ask(READ_TEMP)
    assert master.edges == edges_of(vector["line"].replace(" ", ""), reply.start_ns)


@seeded
@given(
    st.lists(st.tuples(st.integers(0, 0xFFF), st.integers(0, 0xFFFFFF), st.booleans()), max_size=4),
    st.floats(384, 714),
    st.sets(st.integers(1, 200)),
    st.booleans(),
)
def test_batches_may_end_anywhere(commands, bit_ns, cuts, advance_between):
    chain, heard = listening_chain()
    times = []
    for index, fields in enumerate(commands):
        times += edge_times(command_line(SET_RGB, *fields), MS + index * 112 * bit_ns, bit_ns)
    for first, stop in pairwise([0, *sorted(cuts), 999]):
        chain.drive(times[first:stop], first % 2)
        if advance_between and stop < len(times):
            chain.advance(times[stop])
    chain.advance(2 * MS)
    assert [(command.address, command.data, command.crc) for command in heard] == commands
    assert chain.violations == []


def test_late_rising_edges_and_jitter_are_tolerated():
    generator = random.Random(1)
    chain, heard = listening_chain()
    for frame in range(50):
        times = edge_times(WHITE, MS * (frame + 1))
        chain.drive([t + i % 2 * 50 + generator.uniform(-10, 10) for i, t in enumerate(times)], 0)
    chain.advance(99 * MS)
    assert (len(heard), chain.violations) == (50, [])


@pytest.mark.parametrize("shift_ns", [-150, 150])
def test_every_edge_is_timed(shift_ns):
    for edge in range(len(edge_times(WHITE, 0))):
        chain, heard = listening_chain()
        times = edge_times(WHITE, MS)
        times[edge] += shift_ns
        chain.drive(times, 0)
        chain.advance(2 * MS)
        if edge > 0:  # a first edge that is a little out only changes the measured bit time
            assert [v.kind for v in chain.violations] in ([Kind.BIT_TIMING], [Kind.SYNC]), edge
            assert heard == []


@pytest.mark.parametrize(
    ("bit_ns", "kinds"),
    [(380, [Kind.BIT_TIMING]), (384, []), (714, []), (720, [Kind.BIT_TIMING])],
)
def test_limits_of_the_bit_time(bit_ns, kinds):
    master = Master(0, bit_ns=bit_ns)
    master.send_line(WHITE)
    assert master.kinds == kinds


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        (WHITE[1:], Kind.SYNC),
        ("0" + WHITE, Kind.SYNC),
        ("0" * 15 + "10001" + WHITE[20:], Kind.SYNC),
        ("0" + "1" * 20, Kind.SYNC),
        (WHITE[:25] + "00110" + WHITE[30:], Kind.CODING),
        (WHITE[:25] + WHITE[30:], Kind.LENGTH),
        (WHITE[:25] + "00100" + WHITE[25:], Kind.LENGTH),
        (HEADER + "01" * 500 + "1" * 6, Kind.LENGTH),
        ("0" * 100 + "1" * 10, Kind.HELD_LOW),
        (WHITE[:30] + "0" * 100 + WHITE[30:], Kind.HELD_LOW),
    ],
    ids=lambda value: value if isinstance(value, Kind) else "",
)
def test_malformed_frame_stops_at_the_first_led_and_the_next_one_works(line, kind):
    master = enumerated(2)
    master.send_line(line)
    assert master.kinds == [kind]
    assert [led.status for led in master.chain.leds] == [Status.FRAME_ERROR, 0]
    assert master.chain.colours == [DARK] * 2
    master.send_line(WHITE)
    assert (master.chain.colours, master.kinds) == ([(255, 255, 255)] * 2, [kind])


def test_bad_crc_is_forwarded_and_flagged_by_all():
    master = enumerated(2)
    master.send_line(WHITE[:70] + "00100" * 2 + "1" * 6)
    assert master.kinds == [Kind.CRC]
    assert [led.status for led in master.chain.leds] == [Status.CRC_ERROR] * 2


def test_no_single_flipped_bit_passes():
    for bit in range(86):
        master = enumerated(1)
        master.send_line(flipped(WHITE, bit))
        assert master.kinds, bit


def test_line_held_low_is_reported_once_while_it_lasts():
    chain = Chain(1)
    chain.drive([MS], 0)
    chain.advance(MS + 15 * 714)
    assert chain.violations == []
    for now in (2 * MS, 3 * MS):
        chain.advance(now)
        assert [(v.time_ns, v.kind) for v in chain.violations] == [(MS, Kind.HELD_LOW)]
    chain.drive([4 * MS, *edge_times(WHITE, 5 * MS)], 1)
    chain.advance(6 * MS)
    assert (len(chain.violations), chain.commands) == (1, 1)


def test_endless_toggling_is_reported_once():
    chain = Chain(1)
    for edge in range(1000):
        chain.drive([MS + 500 * edge], edge % 2)
    assert [violation.kind for violation in chain.violations] == [Kind.LENGTH]


@pytest.mark.parametrize("crc", [True, False])
@pytest.mark.parametrize(("pause", "kinds"), [(0.29, [Kind.PAUSE]), (0.30, [])])
def test_least_pause(crc, pause, kinds):
    master = enumerated(2, options=int(crc))
    master.send(SET_RGB, 1, 1, pause=pause)
    master.send(SET_RGB, 2, 1)
    assert master.kinds == kinds


@pytest.mark.parametrize(("start", "kinds"), [(149 * US, [Kind.POWER_UP_WAIT]), (150 * US, [])])
def test_wait_after_power_up(start, kinds):
    master = Master(1)
    master.now = start
    assert len(master.init()) == 1 - len(kinds)
    assert master.kinds == kinds


@pytest.mark.parametrize(("wait", "kinds"), [(1.99 * MS, [Kind.RESET_WAIT]), (2 * MS, [])])
def test_wait_counts_from_the_later_of_two_resets(wait, kinds):
    master = enumerated(2)
    master.send(RESET, crc=False)
    master.send(RESET, crc=True)
    master.now = master.end + wait
    assert len(master.init()) == (0 if kinds else 2)
    assert master.kinds == kinds


@pytest.mark.parametrize(("after_end", "kinds"), [(-80 * US, 1), (-500, 1), (0, 0)])
def test_driving_during_the_replies(after_end, kinds):
    master = enumerated(3)
    master.send(READ_TEMP)
    replies_end = master.chain.busy_until_ns
    master.now = replies_end + after_end
    master.send_line(WHITE)
    master.settle()
    assert end_of(master.replies[-1]) == replies_end
    assert master.kinds == [Kind.COLLISION] * kinds
    assert master.chain.colours[0] == (DARK if kinds else (255, 255, 255))


def test_init_needs_a_crc():
    master = Master(1)
    assert master.ask(INIT, 1, 5, crc=False) == []
    assert (master.kinds, master.chain.leds[0].address) == ([Kind.INIT_WITHOUT_CRC], None)


@pytest.mark.parametrize(
    ("instruction", "data"), [*((code, 0) for code in (0, 1, 3, 7, 14, 15)), (READ_PWM, 3)]
)
def test_unknown_instruction(instruction, data):
    master = enumerated(2)
    assert master.ask(instruction, 0, data) == []
    assert master.kinds == [Kind.UNKNOWN_INSTRUCTION]
    assert [led.status for led in master.chain.leds] == [Status.UNDEFINED_COMMAND] * 2


def test_violation_reads_as_a_sentence():
    violation = Violation(1_234_500.0, Kind.SYNC, "a frame lacks its sync")
    assert str(violation) == "At 1,234.500 µs, a frame lacks its sync (sync)."


def test_impossible_edges_are_the_callers_mistake():
    chain = Chain(1)
    with pytest.raises(ValueError, match="released"):
        chain.drive([MS], 1)
    chain.drive([MS], 0)
    with pytest.raises(ValueError, match="follows"):
        chain.drive([MS - 1], 1)


@pytest.mark.parametrize(
    ("leds", "options"),
    [
        (-1, {}),
        (4080, {}),
        (1, {"oscillators": "fast"}),
        (1, {"oscillators": [16e6, 16e6]}),
        (1, {"oscillators": [16]}),
        (1, {"timeout_scale": 0}),
    ],
)
def test_bad_parameters(leds, options):
    with pytest.raises(ValueError, match="not"):
        Chain(leds, **options)
