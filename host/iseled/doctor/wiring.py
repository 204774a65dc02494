"""Examines each chain, from the idle level of its line to a read, and names the likely cause."""

import enum
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from ..board import Board
from ..counters import ChainCounters
from ..engine.chain_output import ChainOutput
from ..engine.output import Procedure
from ..errors import ChainError, Fault


class Diagnosis(enum.StrEnum):
    OK = "ok"
    SHORT = "short"
    NO_PULL_UP = "no_pull_up"
    NO_LED = "no_led"
    BREAK = "break"
    BAD_REPLIES = "bad_replies"
    MISSING_REPLIES = "missing_replies"
    REPEATED_REPLIES = "repeated_replies"
    ENDLESS_REPLIES = "endless_replies"


# What a port with nothing on it looks like.
UNUSED = (Diagnosis.NO_PULL_UP, Diagnosis.NO_LED)

_BY_FAULT = {
    Fault.STUCK_LOW: Diagnosis.SHORT,
    Fault.EMPTY: Diagnosis.NO_LED,
    Fault.BROKEN: Diagnosis.BREAK,
    Fault.CORRUPT_REPLY: Diagnosis.BAD_REPLIES,
    Fault.MISSING_REPLY: Diagnosis.MISSING_REPLIES,
    Fault.REPEATED_REPLY: Diagnosis.REPEATED_REPLIES,
    Fault.ENDLESS_REPLY: Diagnosis.ENDLESS_REPLIES,
}
_NO_PULL_UP = (
    "our own frame does not read back: the line has no pull-up, or the port is unused; "
    "check the level shifter's pull-ups and its 3.3 V"
)
_NO_LED = (
    "the line works, but no LED answers; check the LEDs' 5 V, the pull-up on SIO_N, "
    "and that the wire goes to the first LED's input side"
)


@dataclass(frozen=True, kw_only=True)
class Finding:
    chain: int
    idle_high: bool
    read_back: bool
    leds: int
    reply_bit_ns: int | None
    errors: ChainCounters
    diagnosis: Diagnosis
    advice: str


def _diagnose(output: ChainOutput, read_back: bool, expected: int | None) -> tuple[Diagnosis, str]:
    leds, errors = output.leds or 0, output.counters
    if output.fault and output.fault.fault == Fault.EMPTY:
        return (Diagnosis.NO_LED, _NO_LED) if read_back else (Diagnosis.NO_PULL_UP, _NO_PULL_UP)
    if output.fault:
        return _BY_FAULT[output.fault.fault], output.fault.detail
    if expected and leds < expected:
        return Diagnosis.BREAK, (
            f"only the first {leds} of {expected} LEDs answer; check the wire after them, "
            "and then scan with --reset"
        )
    if output.was_deaf and not expected:
        return Diagnosis.BREAK, (
            f"the chain had fallen silent, and now its first {leds} LEDs answer; "
            "if it has more, the break is after them"
        )
    if errors.bad_replies or errors.missing_replies or errors.repeated_replies:
        return Diagnosis.BAD_REPLIES, (
            "some replies were bad, though a retry worked; keep the wire to the first LED short"
        )
    return Diagnosis.OK, ""


def _examine(output: ChainOutput, expected: int | None) -> Procedure[Finding]:
    idle_high, read_back = yield from output.check_wire()
    if (yield from output.scan(reset=False)):
        with suppress(ChainError):  # it stays in `fault`
            yield from output.read(output.command("read_temp"))
    diagnosis, advice = _diagnose(output, read_back, expected)
    return Finding(
        chain=output.lane.index,
        idle_high=idle_high,
        read_back=read_back,
        leds=output.leds or 0,
        reply_bit_ns=round(output.reply_bit_ns) if output.reply_bit_ns else None,
        errors=replace(output.counters),
        diagnosis=diagnosis,
        advice=advice,
    )


def examine(
    board: Board, chains: Iterable[int] | None = None, *, expected_leds: int | None = None
) -> list[Finding]:
    """Uses reported commands only, and leaves sound chains lit."""
    tasks = board._side_by_side(chains, lambda output: _examine(output, expected_leds))
    return [task.result() for task in tasks]
