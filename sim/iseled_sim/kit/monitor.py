"""A passive monitor of one ISELED line."""

import logging
from collections.abc import Callable
from itertools import pairwise
from math import inf
from typing import Any, Final

import cocotb
from cocotb.triggers import Event

from .frames import BadFrame, CommandFrame, Frame, ReplyFrame, decode
from .timing import now_ns, until

_NOMINAL_BIT_NS: Final = 500.0
_THIRD_FALL_BITS: Final = 18  # from a frame's first edge to the last fall of its frequency sync
_IDLE_BITS: Final = 5.5  # coded data has at most five ones in a row
_LONGEST_LEVEL_BITS: Final = 100  # all that is kept of a line held low


class LineMonitor:
    """Turns the edges of `line` into frames, and logs each. It drives nothing.

    `bit` picks one line of a vector. With `inverted`, 1 means low, as on a `pull_low` output.
    `on_command` and `on_reply` are called with each good frame. A bad frame fails the test,
    unless `on_bad` is given to take it.
    """

    def __init__(
        self,
        line: Any,
        *,
        bit: int = 0,
        inverted: bool = False,
        name: str = "line",
        on_command: Callable[[CommandFrame], object] | None = None,
        on_reply: Callable[[ReplyFrame], object] | None = None,
        on_bad: Callable[[BadFrame], object] | None = None,
    ) -> None:
        if not 0 <= bit < (width := len(str(line.value))):
            raise ValueError(f"{name} has {width} bits, so it has no bit {bit}")
        self.frames: list[Frame] = []
        self.log = logging.getLogger(f"cocotb.{name}")
        if self.log.level == logging.NOTSET:
            self.log.setLevel(logging.INFO)
        self._name = name
        self._on_command, self._on_reply, self._on_bad = on_command, on_reply, on_bad
        self._edges: list[float] = []  # of the frame under way: a fall, a rise, and so on
        self._rose = Event()
        self._ended = Event()
        cocotb.start_soon(self._follow(line, -1 - bit, "1" if inverted else "0"))
        cocotb.start_soon(self._close_frames())

    @property
    def commands(self) -> list[CommandFrame]:
        return [frame for frame in self.frames if isinstance(frame, CommandFrame)]

    @property
    def replies(self) -> list[ReplyFrame]:
        return [frame for frame in self.frames if isinstance(frame, ReplyFrame)]

    async def wait(self, count: int) -> list[Frame]:
        """Returns all frames so far, once there are at least `count`."""
        while len(self.frames) < count:
            self._ended.clear()
            await self._ended.wait()
        return list(self.frames)

    async def _follow(self, line: Any, index: int, low: str) -> None:
        while True:
            if (str(line.value)[index] == low) != len(self._edges) % 2:
                now = now_ns()
                if now >= self._idle_at_ns():
                    self._close()
                if self._edges[-1:] == [now]:
                    self._edges.pop()  # a glitch between delta cycles
                else:
                    self._edges.append(now)
                if len(self._edges) % 2 == 0:
                    self._rose.set()
            await line.value_change

    async def _close_frames(self) -> None:
        while True:
            self._rose.clear()
            if (due_ns := self._idle_at_ns()) == inf:
                await self._rose.wait()
            else:
                await until(due_ns)
                if self._idle_at_ns() == due_ns:
                    self._close()

    def _measure(self) -> tuple[float, float]:
        """The bit time, from falling edges alone, and how late the rising ones come."""
        edges = self._edges
        if len(edges) < 5:
            return _NOMINAL_BIT_NS, 0.0
        bit_ns = (edges[4] - edges[0]) / _THIRD_FALL_BITS
        late_ns = edges[3] - edges[2] - bit_ns
        return bit_ns, late_ns if abs(late_ns) < bit_ns / 2 else 0.0

    def _idle_at_ns(self) -> float:
        if not self._edges or len(self._edges) % 2:
            return inf
        bit_ns, late_ns = self._measure()
        return self._edges[-1] - late_ns + _IDLE_BITS * bit_ns

    def _close(self) -> None:
        bit_ns, late_ns = self._measure()
        edges = [time - late_ns * (n % 2) for n, time in enumerate(self._edges)]
        self._edges.clear()
        lengths = [round((end - start) / bit_ns) for start, end in pairwise(edges)]
        # That measure took the frame sync for 15 bits. The rest of the frame tells if it was.
        if rest := sum(lengths[2:-1]):
            bit_ns = (edges[-2] - edges[2]) / rest
            lengths[0] = round((edges[1] - edges[0]) / bit_ns)
        bits = "".join("01"[n % 2] * min(k, _LONGEST_LEVEL_BITS) for n, k in enumerate(lengths))
        frame = decode(bits, start_ns=edges[0], bit_ns=bit_ns)
        self.frames.append(frame)
        self._ended.set()
        self.log.info("%s, at %.0f ns a bit", frame, bit_ns)
        if isinstance(frame, CommandFrame) and self._on_command:
            self._on_command(frame)
        elif isinstance(frame, ReplyFrame) and self._on_reply:
            self._on_reply(frame)
        elif isinstance(frame, BadFrame):
            if self._on_bad is None:
                raise AssertionError(f"{self._name}: at {edges[0] / 1000:,.3f} µs, a {frame}")
            self._on_bad(frame)
