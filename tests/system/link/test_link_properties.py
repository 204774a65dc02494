"""Random pictures and random damage, through the real host and gateware."""

import itertools

from hypothesis import given, settings
from hypothesis import strategies as st

from board_time import SMALL, Bench

LEDS = 24
colours = st.sampled_from([[0, 0, 0], [255, 255, 255], [1, 0, 2]])
frames = st.lists(st.lists(colours, max_size=LEDS), min_size=1, max_size=3)
# Which byte, and what stands in its place.
damages = st.dictionaries(st.integers(0, 150), st.binary(max_size=3), max_size=4)


def damaging(replacements):
    count = itertools.count()
    return lambda data: b"".join(replacements.get(next(count), bytes([byte])) for byte in data)


def test_any_frames_end_up_shown_despite_any_damage():
    bench = Bench([LEDS, LEDS, 1, 1], config=SMALL)
    board = bench.connect(baud=12_000_000, limit_seconds=600)
    board.scan()

    @settings(max_examples=25)
    @given(frames, damages, damages, st.booleans())
    def check(pictures, to_board, to_host, drop):
        bench.transport.to_board, bench.transport.to_host = damaging(to_board), damaging(to_host)
        expected = bench.colours()
        for picture in pictures:
            board.show([picture, picture[::-1]], drop=drop)
            expected[0][: len(picture)], expected[1][: len(picture)] = picture, picture[::-1]
        board.flush()
        assert bench.colours() == expected and board.counters().link.overflows == 0

    check()
    assert board.counters().link.resent > 0
