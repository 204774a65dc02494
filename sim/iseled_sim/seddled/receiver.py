"""The master's edges, cut into frames, checked and decoded."""

from collections.abc import Sequence
from functools import lru_cache
from operator import getitem, sub
from typing import Final

from ..violation import Kind, Violation
from .coding import COMMAND_BITS, END_BITS, HEADER, SYNC_BITS, Codec, FrameError
from .messages import Command
from .timing import SLOWEST_BIT_NS

_SHORTEST_BIT_NS: Final = 384.0
_LONGEST_BIT_NS: Final = 714.3
_TOLERANCE_BITS: Final = 0.2  # assumed: the datasheets give no limit for jitter
_IDLE_BITS: Final = 5.5  # between the longest run in data and the end of a command
_SLOWEST_IDLE_NS: Final = _IDLE_BITS * SLOWEST_BIT_NS
_HELD_LOW_NS: Final = 20 * SLOWEST_BIT_NS
_HEADER_EDGES: Final = 6
_MOST_EDGES: Final = 2 * COMMAND_BITS[True]  # more than any frame has
_HEADER_BITS: Final = len(HEADER)


# One burst of the master's edges: its start, its bit time, and the command or what is wrong.
Frame = tuple[float, float, Command | Violation]


class _Runs(dict[float, str]):
    """The bits in a run of one level, by duration. A master has few, so each is checked once."""

    def __init__(self, level: str, bit_ns: float) -> None:
        self._level = level
        self._bit_ns = bit_ns

    def __missing__(self, duration_ns: float) -> str:
        exact = duration_ns / self._bit_ns
        bits = round(exact)
        if duration_ns > _HELD_LOW_NS:
            raise _held_low()
        if bits == 0 or abs(exact - bits) > _TOLERANCE_BITS:
            raise FrameError(
                Kind.BIT_TIMING,
                f"a level lasts {duration_ns:.0f} ns, "
                f"which is no whole number of {self._bit_ns:.0f} ns bits",
            )
        if len(self) > 1000:  # jitter makes every duration a new one
            self.clear()
        self[duration_ns] = run = self._level * bits
        return run


@lru_cache(maxsize=64)
def _alternating_runs(bit_ns: int) -> list[_Runs]:
    return [_Runs("0", bit_ns), _Runs("1", bit_ns)] * (_MOST_EDGES // 2)


def _held_low() -> FrameError:
    return FrameError(Kind.HELD_LOW, "the master holds the line low for longer than any frame sync")


def _frequency_sync_ns(edges: list[float], first: int) -> float | None:
    """Return the bit time of the frame that starts at `first`, if it has a frequency sync."""
    if len(edges) - first < _HEADER_EDGES:
        return None
    _, rise1, fall1, rise2, fall2, rise3 = edges[first : first + _HEADER_EDGES]
    # Like edges only, since rising ones may be late.
    bit_ns = (rise3 - rise1) / 4
    if abs(rise2 - rise1 - 2 * bit_ns) < bit_ns / 3 > abs(fall2 - fall1 - 2 * bit_ns):
        return bit_ns
    return None


def _decode(codec: Codec, edges: list[float], rough_bit_ns: float | None) -> Frame:
    start_ns = edges[0]
    if rough_bit_ns is None or len(edges) < _HEADER_EDGES:
        if max(map(sub, edges[1::2], edges[::2])) > _HELD_LOW_NS:
            raise _held_low()
        raise FrameError(Kind.SYNC, "a frame lacks the frequency sync 10101")
    zeros = round((edges[1] - start_ns) / rough_bit_ns)
    if zeros != SYNC_BITS:
        if edges[1] - start_ns > _HELD_LOW_NS:
            raise _held_low()
        raise FrameError(Kind.SYNC, f"a frame sync has {zeros} zeros instead of {SYNC_BITS}")
    # The whole header gives a finer measure than the frequency sync alone.
    bit_ns = (edges[4] - start_ns) / (SYNC_BITS + 3)
    if not _SHORTEST_BIT_NS - 0.01 <= bit_ns <= _LONGEST_BIT_NS:
        raise FrameError(Kind.BIT_TIMING, f"a bit lasts {bit_ns:.1f} ns, outside 384 to 714 ns")

    bits = "".join(map(getitem, _alternating_runs(round(bit_ns)), map(sub, edges[1:], edges)))
    instruction, address, data, crc = codec.decode_command(bits[_HEADER_BITS:])
    end_ns = edges[-1] + (COMMAND_BITS[crc] - len(bits)) * bit_ns
    return start_ns, bit_ns, Command(start_ns, end_ns, instruction, address, data, crc)


def _broken(start_ns: float, error: FrameError) -> Frame:
    return start_ns, 0.0, Violation(start_ns, error.kind, str(error))


class Receiver:
    """Collects edges, and gives one frame for each burst between two idle lines."""

    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        self._edges: list[float] = []  # of unfinished frames; the first one falls
        self._latest_ns = 0.0
        self._already_reported = False  # the first unfinished frame is beyond saving

    @property
    def idle(self) -> bool:
        return not self._edges

    @property
    def busy_until_ns(self) -> float:
        """When the unfinished frame counts as ended, if no more edges come."""
        return self._edges[-1] + END_BITS * SLOWEST_BIT_NS if self._edges else 0.0

    def add(self, times: Sequence[float], first_level: int) -> bool:
        """Take a batch of edges, and return whether they go on beyond the end of a frame."""
        edges = self._edges
        if first_level != len(edges) % 2:
            state = "pulling low" if len(edges) % 2 else "released"
            raise ValueError(f"first_level {first_level!r} is no edge: the master is {state}")
        if times[0] < self._latest_ns:
            raise ValueError(f"an edge at {times[0]} ns follows one at {self._latest_ns} ns")
        edges.extend(times)
        self._latest_ns = edges[-1]
        # No command has an edge after 21 times the four bits of its frequency sync.
        return len(edges) > _HEADER_EDGES and edges[-1] - edges[0] > 21 * (edges[5] - edges[1])

    def take_frames(self, now: float) -> list[Frame]:
        """Return the frames that have ended by `now`, or can no longer become a command."""
        edges = self._edges
        if not edges:
            return []
        # The usual case, one good frame and then silence, needs no search for its end.
        bit_ns = None if self._already_reported else _frequency_sync_ns(edges, 0)
        if bit_ns and len(edges) % 2 == 0 and now - edges[-1] > _IDLE_BITS * bit_ns:
            try:
                frame = _decode(self._codec, edges, bit_ns)
            except FrameError:
                pass
            else:
                edges.clear()
                return [frame]
        return self._split(now)

    def _split(self, now: float) -> list[Frame]:
        edges = self._edges
        frames = []
        first = 0
        while first < len(edges):
            bit_ns = None if self._already_reported else _frequency_sync_ns(edges, first)
            stop = self._find_idle(first, _IDLE_BITS * bit_ns if bit_ns else _SLOWEST_IDLE_NS, now)
            if stop is None:
                break
            if not self._already_reported:
                try:
                    frames.append(_decode(self._codec, edges[first:stop], bit_ns))
                except FrameError as error:
                    frames.append(_broken(edges[first], error))
            self._already_reported = False
            first = stop
        del edges[:first]
        if edges:
            frames += self._abandon_if_hopeless(now)
        return frames

    def _find_idle(self, first: int, idle_ns: float, now: float) -> int | None:
        """Return the index after the last edge of the frame that starts at `first`."""
        edges = self._edges
        for fall in range(first + 2, len(edges), 2):
            if edges[fall] - edges[fall - 1] > idle_ns:
                return fall
        released = len(edges) % 2 == 0
        return len(edges) if released and now - edges[-1] > idle_ns else None

    def _abandon_if_hopeless(self, now: float) -> list[Frame]:
        edges = self._edges
        if len(edges) % 2 and now - edges[-1] > _HELD_LOW_NS:
            error = _held_low()
        elif len(edges) > _MOST_EDGES:
            error = FrameError(Kind.LENGTH, "a frame goes on without an end")
        else:
            return []
        frames = [] if self._already_reported else [_broken(edges[0], error)]
        self._already_reported = True
        del edges[: (len(edges) - 1) // 2 * 2]
        return frames
