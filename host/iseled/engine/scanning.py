"""Procedures that count a chain's LEDs, and enumerate them if they have no addresses."""

from collections.abc import Mapping

from ..errors import Fault
from ..protocol.profile import Command
from .batch_builder import BatchBuilder
from .chain_output import ChainOutput
from .listening import Heard, count_replies
from .output import Procedure

ATTEMPTS = 3
# After these the LEDs still have their addresses and colours, and may be asked again.
PASSING = (Fault.CORRUPT_REPLY, Fault.MISSING_REPLY, Fault.REPEATED_REPLY)


def ensure_scanned(chain: ChainOutput) -> Procedure[None]:
    if chain.leds is None:
        yield from scan(chain, reset=False)


def scan(chain: ChainOutput, *, reset: bool) -> Procedure[int]:
    """Counts the LEDs, enumerating them only if they are silent or `reset` is asked for."""
    if reset:
        chain.framebuffer.forget()
    heard = None if reset else (yield from _probe(chain))
    if heard is None or heard.fault == Fault.EMPTY:
        heard = yield from _enumerate(chain)
        chain.counters.recoveries += bool(chain.leds and not reset and not heard.fault)
    chain.leds = 0 if heard.fault else heard.replies[0][0]
    chain.fault = chain.error(heard) if heard.fault else None
    if heard.fault:
        chain.framebuffer.distrust()
    return chain.leds


def check(chain: ChainOutput, *, restart_short: bool) -> Procedure[int]:
    return scan(chain, reset=False)


def _probe(chain: ChainOutput) -> Procedure[Heard]:
    heard = yield from _count(chain, chain.crc)
    # Only a profile that can turn the CRC off is worth the time for this.
    if heard.fault == Fault.EMPTY and chain.profile.offers("init_options", virtual=chain.virtual):
        heard = yield from _count(chain, not chain.crc)
        chain.crc ^= heard.fault != Fault.EMPTY
    return heard


def _count(chain: ChainOutput, crc: bool) -> Procedure[Heard]:
    request = chain.request(chain.command("read_temp"))._replace(crc=crc)
    seconds = chain.timing.first_reply_seconds()
    for _ in range(ATTEMPTS):
        heard = chain.note((yield from count_replies(chain.info, request, seconds)))
        # Losing the first reply makes a chain look sound, but shorter.
        if not heard.fault and heard.replies[0][0] < (chain.leds or 0):
            chain.counters.missing_replies += 1
        elif heard.fault not in PASSING:
            break
    return heard


def _enumerate(chain: ChainOutput) -> Procedure[Heard]:
    chain.framebuffer.distrust()
    seconds = chain.timing.first_reply_seconds(init=True)
    # A Reset stops at an LED that has lost power, so each stretch of those takes an attempt.
    # An empty port cannot be told from that, and must not take as long.
    retries = ATTEMPTS if chain.leds else 1
    for wait in [0, *[chain.timing.deaf_seconds - seconds] * retries]:
        chain.was_deaf = wait != 0
        yield from send_resets(chain, after=wait)
        heard = chain.note((yield from count_replies(chain.info, chain.init, seconds)))
        if heard.fault != Fault.EMPTY:
            break
    chain.crc = chain.crc_after_init
    return (yield from _count(chain, chain.crc)) if heard.fault in PASSING else heard


def send_resets(chain: ChainOutput, *, after: float = 0) -> Procedure[None]:
    builder = BatchBuilder(chain.info)
    if after:
        builder.wait(after)
    # The LEDs may expect either. The one without CRC is the one reported to work.
    for crc in (True, False):
        builder.send(chain.request(chain.command("reset"))._replace(crc=crc))
        builder.wait(chain.timing.reset_seconds)
    yield builder.batch()


def reset(chain: ChainOutput) -> Procedure[None]:
    chain.framebuffer.forget()
    chain.leds = None
    yield from send_resets(chain)


def initialise(chain: ChainOutput, command: Command, fields: Mapping[str, int]) -> Procedure[None]:
    """Enumerates afresh, with options that later recoveries use too."""
    chain.init = chain.request(command, address=1, fields=fields)
    chain.crc_after_init = bool(command.unpack(chain.init.data).get("crc", True))
    yield from scan(chain, reset=True)
    chain.require_leds()
