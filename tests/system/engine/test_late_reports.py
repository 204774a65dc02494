"""The serial transport saves CPU by reading reports late, when the engine says that it may."""

import pytest

from board_time import Bench, noise
from iseled.link.transport import NAP_SECONDS


class NappingReader:
    """Stands between a stepping transport and its peer, and naps as the serial one does."""

    def __init__(self, transport):
        self._transport, self._peer = transport, transport.peer
        self._unread, self._wake_at = b"", 0.0
        self.naps = 0

    def incoming(self, data, now):
        self._unread += data
        if now >= self._wake_at:
            self._peer.incoming(self._unread, now)
            self._unread = b""
            self._wake_at = 0.0

    def outgoing(self, now):
        data = self._peer.outgoing(now)
        if self._transport.at_leisure and not self._wake_at:
            self._wake_at = now + NAP_SECONDS
            self.naps += 1
        return data


def play(*, napping, baud, leds, frames, flush_each):
    """Returns the board time that it took, and the naps."""
    bench = Bench([leds] * 4, osc="nominal")
    board = bench.connect(baud=baud)
    board.scan()
    reader = NappingReader(bench.transport)
    if napping:
        bench.transport.peer = reader
    started = bench.transport.now()
    for seed in range(frames):
        pictures = noise(*[leds] * 4, seed=seed)
        board.show(pictures)
        if flush_each:
            board.flush()
    board.flush()
    seconds = bench.transport.now() - started
    assert bench.colours() == pictures
    return seconds, reader.naps


@pytest.mark.parametrize(
    ("baud", "leds", "frames", "flush_each", "naps_expected"),
    [
        pytest.param(1_000_000, 100, 8, False, True, id="the link is the limit"),
        pytest.param(1_000_000, 150, 3, True, True, id="a flush behind each long upload"),
        pytest.param(12_000_000, 100, 16, False, True, id="the lines are the limit"),
        pytest.param(3_000_000, 10, 5, True, False, id="a flush behind each short frame"),
    ],
)
def test_reports_are_read_late_only_where_that_costs_no_time(
    baud, leds, frames, flush_each, naps_expected
):
    case = {"baud": baud, "leds": leds, "frames": frames, "flush_each": flush_each}
    prompt, _ = play(napping=False, **case)
    late, naps = play(napping=True, **case)
    assert bool(naps) == naps_expected
    assert late == pytest.approx(prompt, abs=0.001)
