"""Composes a command and the listening for its replies, with the times that both need."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..link.format import MAX_ARGUMENT, BoardInfo, Op, operation
from ..link.lanes import Batch, Outcome
from ..protocol import line

# Reported: the wait after a Reset.
_RESET_SECONDS = 2e-3
# From the datasheets: the longest that an LED waits in vain for the reply to an Init.
DEAF_SECONDS = 1.451
# Two commands with the longest pause may be ahead of ours, in the transmitter.
_TO_THE_PIN_SECONDS = 220e-6

_SLOWEST_COMMAND_SECONDS = line.COMMAND.length(crc=True) * line.LED_BIT_NS[1] / 1e9
_SLOWEST_REPLY_SECONDS = line.REPLY.length(crc=True) * line.LED_BIT_NS[1] / 1e9
_THERE_AND_BACK_SECONDS = 2 * line.MAX_FORWARDING_NS / 1e9


class Request(NamedTuple):
    instruction: int
    address: int = line.BROADCAST
    data: int = 0
    crc: bool = True


@dataclass(frozen=True, kw_only=True)
class Timing:
    max_leds: int = line.MAX_LEDS
    #: Tests shorten this together with the model's timeouts.
    deaf_seconds: float = DEAF_SECONDS
    reset_seconds: float = _TO_THE_PIN_SECONDS + _RESET_SECONDS

    def first_reply_seconds(self, leds: int | None = None, *, init: bool = False) -> float:
        """Each LED takes the whole of an Init before it passes one on."""
        per_led = _THERE_AND_BACK_SECONDS + init * _SLOWEST_COMMAND_SECONDS
        frames = _SLOWEST_COMMAND_SECONDS + _SLOWEST_REPLY_SECONDS
        return _TO_THE_PIN_SECONDS + frames + (leds or self.max_leds) * per_led


def ticks(info: BoardInfo, seconds: float) -> int:
    """The first tick may come at once, so it does not count."""
    return math.ceil(seconds / info.tick_seconds) + 1


class BatchBuilder:
    """Gathers operations for one batch. A method whose operation reports gives its outcome."""

    def __init__(self, info: BoardInfo) -> None:
        self._info = info
        self._operations = b""
        self._outcomes: list[Outcome] = []
        self._listens = False

    def batch(self) -> Batch:
        return Batch(self._operations, self._outcomes, listens=self._listens)

    def add(self, op: Op, argument: int) -> None:
        self._operations += operation(op, argument)

    def _add_reporting(self, op: Op, argument: int, room: int = 0) -> Outcome:
        self.add(op, argument)
        self._outcomes.append(Outcome(room))
        return self._outcomes[-1]

    def send(self, request: Request) -> None:
        self.add(Op.SET, request.address)
        self.add(Op.SEND_CRC if request.crc else Op.SEND, request.instruction << 8 | 1)
        self._operations += request.data.to_bytes(3, "big")

    def wait(self, seconds: float) -> None:
        full, rest = divmod(ticks(self._info, seconds) if seconds > 0 else 0, MAX_ARGUMENT)
        for count in [MAX_ARGUMENT] * full + [rest]:
            self._add_reporting(Op.WAIT, count)

    def allow(self, seconds: float) -> None:
        """Sets how long to wait for the next frame."""
        self.add(Op.SET, ticks(self._info, seconds))

    def listen(self, op: Op, count: int) -> Outcome:
        self._listens = True
        keeps = op in (Op.COLLECT, Op.COLLECT_CRC, Op.ECHO)
        return self._add_reporting(op, count, count if keeps else 0)

    def settle(self) -> Outcome:
        """Turns the receiver to this chain, and drops what it made of the change of line."""
        self.allow(self._info.tick_seconds)
        return self.listen(Op.DRAIN, 2)

    def ask(self, request: Request, seconds: float) -> None:
        """Sends a command whose first reply may take `seconds`."""
        if self._info.receivers < self._info.chains:
            self.settle()
        self.send(request)
        self.allow(seconds)
