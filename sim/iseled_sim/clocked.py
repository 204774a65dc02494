"""A pin-level model of two-wire LED strips: Brightek 0808, APA102 and SK9822.

Timing, framing and sleep follow Brightek's datasheet. The half clock of delay in each LED and the
SK9822's late latch are reported by users of those parts.
"""

import heapq
from collections.abc import Sequence
from math import inf
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from .violation import Kind, Violation

__all__ = ["Strip"]

_Samples = Sequence[float] | NDArray[Any]
_Times = NDArray[np.float64]

_PARTS: Final = ("brightek", "apa102", "sk9822")

# From the datasheet: the least time for each rule, and how to say that it was missed.
_LIMITS: Final = {
    Kind.CLOCK_RATE: (1e9 / 15e6, "a clock period lasts"),
    Kind.CLOCK_HIGH: (30.0, "the clock is high for"),
    Kind.CLOCK_LOW: (30.0, "the clock is low for"),
    Kind.SETUP: (10.0, "the data is set up for"),
    Kind.HOLD: (5.0, "the data is held for"),
}
_WAKE_UP_NS: Final = 1e6
_WORD_BITS: Final = 32
_START_FRAME: Final = b"0" * _WORD_BITS
_DISPLAY_FLAGS: Final = 0b111
_SLEEP_WORD: Final = 0xA0000000

_ROUNDING_NS: Final = 0.01  # a simulator rounds the period of the master's clock
_LATCH: Final = -1  # in place of a word: the 32 zeros that make an SK9822 show what it has
_BACKLOG: Final = 1 << 14  # changes to collect, since each pass of numpy has a high fixed cost


class Strip:
    """`leds` LEDs on a clock wire and a data wire. Times are nanoseconds since power-up.

    `order` names the colour bytes of a word as they are sent. A violation that repeats is reported
    again only after a further start frame.
    """

    def __init__(self, leds: int, *, part: str = "brightek", order: str = "bgr") -> None:
        if leds < 0:
            raise ValueError(f"a strip has 0 or more LEDs, not {leds!r}")
        if part not in _PARTS:
            raise ValueError(f"the part is one of {', '.join(_PARTS)}, not {part!r}")
        if sorted(order.lower()) != ["b", "g", "r"]:
            raise ValueError(f"the order has each of r, g and b once, not {order!r}")
        self._leds = leds
        self._can_sleep = part == "brightek"
        self._latches_late = part == "sk9822"
        self._shifts = [16 - 8 * order.lower().index(colour) for colour in "rgb"]

        # The wires.
        self._backlog = np.empty((3, _BACKLOG))  # time, clock and data
        self._waiting = 0
        self._latest_ns = -inf
        self._clk = self._dat = False
        self._rise_ns = self._fall_ns = self._data_change_ns = -inf
        self._clock_edges = 0

        # The stream of bits.
        self._bits = b""  # the newest, enough to finish a word or a start frame
        self._bits_before = 0
        self._position = 0  # the first of `_bits` that no word has taken
        self._next_led: int | None = None  # None until the first start frame
        self._under_way: list[tuple[int, int, int]] = []  # a heap of clock edge, LED and word

        # The LEDs.
        self._shown = [0] * leds
        self._unlatched: dict[int, int] = {}
        self._asleep = [False] * leds
        self._ready_ns = [-inf] * leds
        self._updates = 0
        self._violations: list[Violation] = []
        self._reported: set[Kind] = set()

    @property
    def colours(self) -> list[tuple[int, int, int]]:
        """Red, green and blue of each LED, before dimming. A sleeping LED is dark."""
        self._catch_up()
        red, green, blue = self._shifts
        return [(w >> red & 0xFF, w >> green & 0xFF, w >> blue & 0xFF) for w in self._shown]

    @property
    def dims(self) -> list[int]:
        """Each LED's current, in 31sts."""
        self._catch_up()
        return [word >> 24 & 0x1F for word in self._shown]

    @property
    def asleep(self) -> list[bool]:
        self._catch_up()
        return list(self._asleep)

    @property
    def updates(self) -> int:
        """How many frames the first LED has acted on."""
        self._catch_up()
        return self._updates

    @property
    def violations(self) -> list[Violation]:
        self._catch_up()
        return self._violations

    def drive(self, times: _Samples, clk: _Samples, dat: _Samples) -> None:
        """Take the levels of both wires after each change of either. Both start low."""
        if not len(times) == len(clk) == len(dat):
            raise ValueError(
                f"times, clk and dat have {len(times)}, {len(clk)}, {len(dat)} entries"
            )
        if not len(times):
            return
        if times[0] < self._latest_ns:
            raise ValueError(f"a change at {times[0]} ns follows one at {self._latest_ns} ns")
        self._latest_ns = float(times[-1])
        if self._waiting + len(times) > _BACKLOG:
            self._catch_up()
        if len(times) > _BACKLOG:
            self._take(np.asarray(times, np.float64), np.asarray(clk) != 0, np.asarray(dat) != 0)
            return
        first, stop = self._waiting, self._waiting + len(times)
        for row, samples in enumerate((times, clk, dat)):
            self._backlog[row, first:stop] = samples
        self._waiting = stop

    def advance(self, now: float) -> None:
        """Let time pass, on the promise that no wire changes before `now`.

        Only the clock moves data along a strip, so waiting changes nothing. The method lets one
        loop run strips and chains alike.
        """

    def _catch_up(self) -> None:
        if self._waiting:
            times, clk, dat = self._backlog[:, : self._waiting]
            self._waiting = 0
            self._take(times, clk != 0, dat != 0)

    def _take(self, times: _Times, clk: NDArray[np.bool_], dat: NDArray[np.bool_]) -> None:
        clock_edges = np.flatnonzero(np.diff(clk, prepend=self._clk))
        rises = clock_edges[int(self._clk) :: 2]
        falls = clock_edges[1 - int(self._clk) :: 2]
        data_changes = np.flatnonzero(np.diff(dat, prepend=self._dat))
        self._clk, self._dat = bool(clk[-1]), bool(dat[-1])

        self._parse((dat[rises].view(np.uint8) + ord("0")).tobytes())
        self._deliver(times[clock_edges])
        self._check_timing(times[rises], times[falls], times[data_changes])

    def _check_timing(self, rises: _Times, falls: _Times, data_changes: _Times) -> None:
        all_rises = np.append(self._rise_ns, rises)
        all_falls = np.append(self._fall_ns, falls)
        all_changes = np.append(self._data_change_ns, data_changes)
        self._rise_ns, self._fall_ns = all_rises[-1], all_falls[-1]
        self._data_change_ns = all_changes[-1]

        def since(earlier: _Times, later: _Times) -> tuple[_Times, _Times]:
            return later, later - earlier[np.searchsorted(earlier, later, side="right") - 1]

        for kind, (times, durations) in {
            Kind.CLOCK_RATE: (rises, np.diff(all_rises)),
            Kind.CLOCK_HIGH: since(all_rises, falls),
            Kind.CLOCK_LOW: since(all_falls, rises),
            Kind.SETUP: since(all_changes, rises),
            Kind.HOLD: since(all_rises, data_changes),
        }.items():
            least_ns, subject = _LIMITS[kind]
            for index in np.flatnonzero(durations < least_ns - _ROUNDING_NS)[:1]:
                message = f"{subject} {durations[index]:.1f} ns, under {least_ns:.1f} ns"
                self._report(float(times[index]), kind, message)

    def _parse(self, new_bits: bytes) -> None:
        """Cut the stream into words. Each LED takes the 32 bits from the next one it sees."""
        bits = self._bits + new_bits
        position = self._position
        while True:
            word_start = bits.find(b"1", position)
            zeros_end = len(bits) if word_start < 0 else word_start
            # An LED that passes data on cannot tell a word's last zeros from a start frame's.
            if zeros_end > position and self._next_led != 0:
                zeros = bits.find(_START_FRAME, max(0, position - _WORD_BITS), zeros_end)
                if zeros >= 0:
                    self._start_frame(zeros + _WORD_BITS - 1)
            position = zeros_end
            if word_start < 0:
                break
            if self._next_led is None or self._next_led >= self._leds:
                # No LED takes these bits, so only the next start frame matters.
                zeros = bits.find(_START_FRAME, position)
                position = zeros if zeros >= 0 else len(bits)
            elif position + _WORD_BITS <= len(bits):
                position += _WORD_BITS
                self._send(position - 1, self._next_led, int(bits[word_start:position], 2))
                self._next_led += 1
            else:
                break
        spent = max(0, position - _WORD_BITS)
        self._bits, self._position = bits[spent:], position - spent
        self._bits_before += spent

    def _start_frame(self, last_bit: int) -> None:
        if self._latches_late:
            for led in range(self._next_led or 0):
                self._send(last_bit, led, _LATCH)
        self._next_led = 0
        self._reported.clear()

    def _send(self, last_bit: int, led: int, word: int) -> None:
        # Each LED passes the data on half a clock, which is one edge, later.
        heapq.heappush(self._under_way, (2 * (self._bits_before + last_bit) + led, led, word))

    def _deliver(self, edge_times: _Times) -> None:
        first_edge = self._clock_edges
        self._clock_edges += len(edge_times)
        while self._under_way and self._under_way[0][0] < self._clock_edges:
            edge, led, word = heapq.heappop(self._under_way)
            if word != _LATCH:
                self._receive(led, word, edge_times.item(edge - first_edge))
            elif led in self._unlatched:
                self._show(led, self._unlatched.pop(led))

    def _receive(self, led: int, word: int, now: float) -> None:
        if self._asleep[led]:
            if word >> 24 == _SLEEP_WORD >> 24:
                self._show(led, 0)
                return
            self._asleep[led] = False
            self._ready_ns[led] = now + _WAKE_UP_NS
        elif now < self._ready_ns[led] - _ROUNDING_NS:
            awake_us = (now - self._ready_ns[led] + _WAKE_UP_NS) / 1000
            message = f"LED {led} gets data {awake_us:.0f} µs after its wake-up, under 1 ms"
            self._report(now, Kind.WAKE_UP_WAIT, message)
            return

        if word == _SLEEP_WORD and self._can_sleep:
            self._asleep[led] = True
            self._show(led, 0)
        elif word >> 29 != _DISPLAY_FLAGS:
            message = f"the word for LED {led} has the flags {word >> 29:03b} instead of 111"
            self._report(now, Kind.FLAGS, message)
        elif self._latches_late:
            self._unlatched[led] = word
        else:
            self._show(led, word)

    def _show(self, led: int, word: int) -> None:
        self._shown[led] = word
        self._updates += led == 0

    def _report(self, now: float, kind: Kind, message: str) -> None:
        if kind not in self._reported:
            self._reported.add(kind)
            self._violations.append(Violation(now, kind, message))
