"""The numbers that `Master` works with, at any clock."""

from hypothesis import example, given
from hypothesis import strategies as st

from iseled.profiles import load_profile
from iseled_gateware.master import master
from iseled_gateware.master.timing import Timing


@given(st.integers(24_000_000, 1_000_000_000), st.booleans())
@example(25_999_999, True)
@example(25_999_999, False)
def test_writes_keep_the_pause_and_come_within_a_percent_of_the_limit(clock_hz, crc):
    timing, bits = Timing(clock_hz=clock_hz, timeout_scale=1), 86 if crc else 76
    bit_ns, pause = timing.cycles_per_bit * 1e9 / clock_hz, timing.pause_bits(crc=crc)
    assert 461 < bit_ns <= 500 and pause >= 0.43 * bits
    assert 1 <= (bits + pause) * bit_ns / (bits * 500 * 1.43) < 1.01


def test_its_instructions_are_those_of_the_public_profile():
    commands = load_profile().commands
    known = {"reset": master.RESET, "read_temp": master.READ_TEMP, "init": master.INIT}
    assert {name: commands[name].instruction for name in known} == known
    assert commands["set_rgb"].instruction in master.DEFAULT_WRITES
