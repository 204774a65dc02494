"""The two-wire strip model against Brightek's datasheet and the faults known from the field."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iseled_sim.clocked import Strip
from iseled_sim.violation import Kind

ZEROS, ONES = "0" * 32, "1" * 32
SLEEP = f"{0xA0000000:b}"
DARK, WHITE = (0, 0, 0), (255, 255, 255)
PARTS = ["brightek", "apa102", "sk9822"]
MS = 1e6


def word(red, green, blue, dim=31, flags=0b111):
    return f"{flags:03b}{dim:05b}{blue:08b}{green:08b}{red:08b}"


def frame(colours):
    return ZEROS + "".join(word(*colour) for colour in colours)


def pattern(leds, shift=1):
    return [(index % 256, index // 256, shift) for index in range(leds)]


class Master:
    def __init__(self, leds, **options):
        self.strip = Strip(leds, **options)
        self.now = 0.0

    @property
    def kinds(self):
        return [violation.kind for violation in self.strip.violations]

    def waves(self, bits, *, high=55.0, low=55.0, setup=20.0):
        """Three entries a bit: data, rising clock, falling clock."""
        rises = self.now + low + np.arange(len(bits)) * (high + low)
        times = np.stack([rises - setup, rises, rises + high], axis=1).ravel()
        self.now = times[-1]
        return times, np.tile([0, 1, 0], len(bits)), np.repeat([int(bit) for bit in bits], 3)

    def send(self, bits, **timing):
        self.strip.drive(*self.waves(bits, **timing))
        self.strip.advance(self.now)


@pytest.mark.parametrize("leds", [1, 64, 65, 1000])
@pytest.mark.parametrize("part", PARTS)
def test_good_master_shows_each_frame_at_its_first_update(leds, part):
    master = Master(leds, part=part)
    for update in (1, 2):
        latch = ZEROS if part == "sk9822" else ""
        tail = ("1" if part == "brightek" else "0") * (leds // 2)
        master.send(frame(pattern(leds, update)) + latch + tail)
        assert (master.strip.colours, master.strip.updates) == (pattern(leds, update), update)
    assert master.kinds == []


def test_dim_and_colour_order():
    for options, colour in [({}, (1, 2, 3)), ({"order": "grb"}, (2, 3, 1))]:
        master = Master(1, **options)
        master.send(ZEROS + word(1, 2, 3, dim=9))
        assert (master.strip.colours, master.strip.dims) == ([colour], [9])


def test_nothing_shows_without_a_whole_start_frame():
    master = Master(1)
    master.send(ZEROS[1:] + word(1, 2, 3))
    assert (master.strip.colours, master.strip.updates) == ([DARK], 0)


def test_far_end_lags_half_a_clock_for_each_led():
    master = Master(144)
    master.send(frame(pattern(144)) + ONES)
    master.strip.advance(master.now + 100 * MS)
    assert master.strip.colours == pattern(142) + [DARK] * 2
    master.send("1" * (143 // 2 - 32 - 1))
    assert master.strip.colours[-1] == DARK
    master.send("1")
    assert master.strip.colours == pattern(144)


@pytest.mark.parametrize(("end", "beyond"), [(ONES, WHITE), (ZEROS, DARK)])
def test_end_frame_of_ones_lights_the_led_after_the_last(end, beyond):
    master = Master(3, part="apa102")
    master.send(frame(pattern(2)) + end + ZEROS)
    assert master.strip.colours == [*pattern(2), beyond]


def test_sk9822_is_one_update_late_without_32_zeros():
    master = Master(2, part="sk9822")
    master.send(frame(pattern(2, 1)) + ONES)
    assert master.strip.colours == [DARK] * 2
    master.send(frame(pattern(2, 2)) + ONES)
    assert master.strip.colours == pattern(2, 1)


def test_sleeping_led_passes_data_on():
    master = Master(3)
    master.send(frame(pattern(3)) + ONES)
    for blue in (2, 3):
        master.send(ZEROS + word(0, 0, blue) + SLEEP + word(0, 0, blue) + ONES)
        assert master.strip.asleep == [False, True, False]
        assert master.strip.colours == [(0, 0, blue), DARK, (0, 0, blue)]
    assert master.kinds == []


@pytest.mark.parametrize(("wait", "kinds"), [(0.98 * MS, [Kind.WAKE_UP_WAIT]), (MS, [])])
def test_wait_after_wake_up(wait, kinds):
    master = Master(2)
    master.send(ZEROS + SLEEP * 2 + ONES)
    master.send(frame([DARK] * 2) + ONES)
    assert (master.strip.asleep, master.kinds) == ([False] * 2, [])
    master.now += wait
    master.send(frame([WHITE] * 2) + ONES)
    assert (master.strip.colours, master.kinds) == ([DARK if kinds else WHITE] * 2, kinds)


@pytest.mark.parametrize(
    ("part", "bad"),
    [
        ("brightek", word(1, 1, 1, flags=0b110)),
        ("brightek", word(1, 0, 0, 0, 0b101)),
        ("apa102", SLEEP),
    ],
)
def test_bad_flags(part, bad):
    master = Master(2, part=part)
    master.send(ZEROS + bad + word(1, 2, 3) + ZEROS)
    assert (master.strip.colours, master.kinds) == ([DARK, (1, 2, 3)], [Kind.FLAGS])
    assert master.strip.asleep == [False] * 2


@pytest.mark.parametrize(
    ("timing", "kinds"),
    [
        ({"high": 30, "low": 36.67, "setup": 10}, []),
        ({"high": 36.67, "low": 30}, []),
        ({"high": 33, "low": 33}, [Kind.CLOCK_RATE]),
        ({"high": 29}, [Kind.CLOCK_HIGH]),
        ({"low": 29}, [Kind.CLOCK_LOW]),
        ({"setup": 9}, [Kind.SETUP]),
        ({"setup": 0}, [Kind.SETUP, Kind.HOLD]),  # a change on the edge misses both
    ],
)
def test_timing_limits(timing, kinds):
    master = Master(1)
    master.send(frame([(1, 2, 3)]), **timing)
    assert master.kinds == kinds


@pytest.mark.parametrize(("hold", "kinds"), [(4, [Kind.HOLD]), (5, [])])
def test_hold_time_is_checked_across_batches(hold, kinds):
    master = Master(1)
    master.strip.drive([100], [1], [0])
    assert master.kinds == []
    master.strip.drive([100 + hold], [1], [1])
    assert master.kinds == kinds


colours = st.tuples(*[st.sampled_from([0, 1, 128, 255])] * 3)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from(PARTS),
    st.lists(st.lists(colours, min_size=3, max_size=3), min_size=1, max_size=3),
    st.sets(st.integers(1, 1500), max_size=30),
    st.sampled_from([ZEROS, ONES, "11"]),
)
def test_clock_may_pause_and_batches_may_end_anywhere(part, frames, cuts, end):
    master = Master(3, part=part)
    times, clk, dat = master.waves("".join(frame(one) + end for one in frames) + ZEROS + "00")
    for pauses, (first, stop) in enumerate(pairwise([0, *sorted(cuts), 9999])):
        master.strip.drive(list(times[first:stop] + pauses * MS), clk[first:stop], dat[first:stop])
        assert master.kinds == []
    assert (master.strip.colours, master.strip.updates) == (frames[-1], len(frames))


def test_caller_may_reuse_its_buffers_between_small_batches():
    master = Master(300)
    waves = np.array(master.waves(frame(pattern(300)) + "1" * 168))
    buffer = np.empty((3, 100))
    for first in range(0, waves.shape[1], 100):
        buffer[:] = waves[:, first : first + 100]
        master.strip.drive(*buffer)
    assert (master.strip.colours, master.kinds) == (pattern(300), [])


def test_mistakes_of_the_caller_are_refused():
    for leds, options in [(-1, {}), (1, {"part": "ws2812"}), (1, {"order": "rgg"})]:
        with pytest.raises(ValueError, match="not"):
            Strip(leds, **options)
    strip = Strip(1)
    with pytest.raises(ValueError, match="entries"):
        strip.drive([1, 2], [1], [0])
    strip.drive([2], [1], [0])
    with pytest.raises(ValueError, match="follows"):
        strip.drive([1], [0], [0])
