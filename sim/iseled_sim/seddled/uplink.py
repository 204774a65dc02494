"""Replies on their way to the master's pin."""

from collections import deque
from collections.abc import Callable, Sequence
from math import inf
from typing import Final, NamedTuple

from .coding import REPLY_BITS, Codec
from .faults import Faults, Tampering
from .messages import Reply

_UNTOUCHED: Final = Tampering()


class Answer(NamedTuple):
    """What one LED says, how fast it reaches the master, and the share of pause after it."""

    address: int
    data: int
    bit_ns: float
    pause: float


class _Slot(NamedTuple):
    reply: Reply
    flips: int

    @property
    def end_ns(self) -> float:
        return self.reply.start_ns + REPLY_BITS[self.reply.crc] * self.reply.bit_ns


class Uplink:
    """Schedules the replies to a command, and makes their edges only when they are asked for."""

    def __init__(self, codec: Codec, faults: Faults, announce: Callable[[Reply], None]) -> None:
        self._codec = codec
        self._faults = faults
        self._announce = announce
        self._scheduled: deque[_Slot] = deque()
        self._started: deque[_Slot] = deque()  # announced, but their edges are not yet taken
        self._started_end_ns = -inf
        self._endless_period_ns: float | None = None
        self.predictable = True
        """False if a fault has added replies that no master could expect."""

    @property
    def end_ns(self) -> float:
        """When the last reply ends, or minus infinity if there has been none."""
        if not self._scheduled or self._endless_has_stopped():
            return self._started_end_ns
        return self._scheduled[-1].end_ns if self._endless_period_ns is None else inf

    @property
    def next_edge_ns(self) -> float | None:
        if self._started:
            slot = self._started[0]
        elif self._scheduled and not self._endless_has_stopped():
            slot = self._scheduled[0]
        else:
            return None
        return slot.reply.start_ns + self._edges(slot)[0][0] * slot.reply.bit_ns

    def schedule(self, start_ns: float, answers: Sequence[Answer], crc: bool) -> None:
        endless = self._faults.endless
        self.predictable = not endless
        tampered = self._faults.spend_read({answer.address for answer in answers})
        for address, data, bit_ns, pause in answers:
            period_ns = REPLY_BITS[crc] * bit_ns * (1 + pause)
            copies, flips = tampered.get(address, _UNTOUCHED)
            if copies == 0:
                start_ns += period_ns
            elif copies > 1:
                self.predictable = False
            for _ in range(copies):
                self._scheduled.append(_Slot(Reply(start_ns, address, data, crc, bit_ns), flips))
                if endless:
                    self._endless_period_ns = period_ns
                    return
                start_ns += period_ns

    def cancel(self) -> None:
        """Forget the replies that have not started."""
        self._scheduled.clear()
        self._endless_period_ns = None

    def run_to(self, now: float) -> None:
        scheduled = self._scheduled
        while scheduled and not self._endless_has_stopped() and scheduled[0].reply.start_ns <= now:
            slot = scheduled.popleft()
            if self._endless_period_ns is not None:
                next_ns = slot.reply.start_ns + self._endless_period_ns
                scheduled.append(_Slot(slot.reply._replace(start_ns=next_ns), slot.flips))
            self._started.append(slot)
            self._started_end_ns = slot.end_ns
            self._announce(slot.reply)

    def take_edges(self, until: float) -> list[tuple[float, int]]:
        if until == inf and self.end_ns == inf:
            raise ValueError("an endless reply has no last edge: give a finite time")
        self.run_to(until)
        edges: list[tuple[float, int]] = []
        while self._started and self._started[0].reply.start_ns <= until:
            slot = self._started.popleft()
            start_ns, bit_ns = slot.reply.start_ns, slot.reply.bit_ns
            edges += [(start_ns + bit * bit_ns, level) for bit, level in self._edges(slot)]
        return edges

    def _edges(self, slot: _Slot) -> tuple[tuple[int, int], ...]:
        _, address, data, crc, _ = slot.reply
        return self._codec.reply_edges(address, data, crc, slot.flips)

    def _endless_has_stopped(self) -> bool:
        """Notice that the fault was cleared, and end the repeats if so."""
        if self._endless_period_ns is None or self._faults.endless:
            return False
        self.cancel()
        return True
