"""What the host knows of one chain, and the procedures that count, revive and read it."""

from collections.abc import Mapping

from ..counters import ChainCounters
from ..errors import ChainError, Fault
from ..link.format import MAX_ARGUMENT, BoardInfo, Op
from ..link.lanes import Batch, Lane
from ..link.runs import pack_runs
from ..protocol.profile import Command, Kind, Profile
from .batch_builder import BatchBuilder, Request, Timing
from .framebuffer import Framebuffer
from .listening import Heard, collect_replies, count_replies
from .output import Output, Procedure

_ATTEMPTS = 3
_COUNTERS = {
    Fault.CORRUPT_REPLY: "bad_replies",
    Fault.MISSING_REPLY: "missing_replies",
    Fault.REPEATED_REPLY: "repeated_replies",
    Fault.ENDLESS_REPLY: "endless_replies",
}
# After these the LEDs still have their addresses and colours, and may be asked again.
_PASSING = (Fault.CORRUPT_REPLY, Fault.MISSING_REPLY, Fault.REPEATED_REPLY)


class ChainOutput(Output):
    def __init__(
        self,
        lane: Lane,
        *,
        info: BoardInfo,
        profile: Profile,
        virtual: bool,
        timing: Timing,
        most_replies: int,
    ) -> None:
        super().__init__(lane)
        self.profile = profile
        self.virtual = virtual
        self.framebuffer = Framebuffer()
        self.counters = ChainCounters()
        self.leds: int | None = None
        self.fault: ChainError | None = None
        self.crc = True
        self.reply_bit_ns: float | None = None
        #: Whether the latest enumeration worked only after waiting out the LEDs' timeout.
        self.was_deaf = False
        self._info = info
        self._timing = timing
        self._most_replies = most_replies
        self._set_rgb = self.request(self.command("set_rgb"))
        self._init = self.request(self.command("init"), address=1)
        self._crc_after_init = True

    def command(self, name: str) -> Command:
        return self.profile.command(name, virtual=self.virtual)

    def request(
        self, command: Command, *, address: int = 0, fields: Mapping[str, int] | None = None
    ) -> Request:
        assert command.instruction is not None
        return Request(command.instruction, address, command.pack(fields or {}))

    def paint(self, limit: int) -> list[Batch]:
        if not self.leds:
            return []
        runs = self.framebuffer.take_changes(self.leds)
        return pack_runs(runs, limit=limit, instruction=self._set_rgb.instruction, crc=self.crc)

    def note_dropped_frame(self) -> None:
        self.counters.dropped_frames += 1

    def require_leds(self) -> int:
        if not self.leds:
            assert self.fault
            raise self.fault.with_traceback(None)
        return self.leds

    def _error(self, heard: Heard) -> ChainError:
        assert heard.fault
        return ChainError(self.lane.index, heard.fault, heard.detail)

    def _note(self, heard: Heard) -> Heard:
        if heard.fault in _COUNTERS:
            name = _COUNTERS[heard.fault]
            setattr(self.counters, name, getattr(self.counters, name) + 1)
        if heard.cycles_in_four_bits:
            self.reply_bit_ns = heard.cycles_in_four_bits / 4 / self._info.clock_hz * 1e9
        return heard

    def ensure_scanned(self) -> Procedure[None]:
        if self.leds is None:
            yield from self.scan(reset=False)

    def scan(self, *, reset: bool) -> Procedure[int]:
        """Counts the LEDs, enumerating them only if they are silent or `reset` is asked for."""
        if reset:
            self.framebuffer.forget()
        heard = None if reset else (yield from self._probe())
        if heard is None or heard.fault == Fault.EMPTY:
            heard = yield from self._enumerate()
            self.counters.recoveries += bool(self.leds and not reset and not heard.fault)
        self.leds = 0 if heard.fault else heard.replies[0][0]
        self.fault = self._error(heard) if heard.fault else None
        if heard.fault:
            self.framebuffer.distrust()
        return self.leds

    def _probe(self) -> Procedure[Heard]:
        heard = yield from self._count(self.crc)
        # Only a profile that can turn the CRC off is worth the time for this.
        if heard.fault == Fault.EMPTY and self.profile.offers("init_options", virtual=self.virtual):
            heard = yield from self._count(not self.crc)
            self.crc ^= heard.fault != Fault.EMPTY
        return heard

    def _count(self, crc: bool) -> Procedure[Heard]:
        request = self.request(self.command("read_temp"))._replace(crc=crc)
        seconds = self._timing.first_reply_seconds()
        for _ in range(_ATTEMPTS):
            heard = self._note((yield from count_replies(self._info, request, seconds)))
            # Losing the first reply makes a chain look sound, but shorter.
            if not heard.fault and heard.replies[0][0] < (self.leds or 0):
                self.counters.missing_replies += 1
            elif heard.fault not in _PASSING:
                break
        return heard

    def _enumerate(self) -> Procedure[Heard]:
        self.framebuffer.distrust()
        seconds = self._timing.first_reply_seconds(init=True)
        # A Reset stops at an LED that has lost power, so each stretch of those takes an attempt.
        # An empty port cannot be told from that, and must not take as long.
        retries = _ATTEMPTS if self.leds else 1
        for wait in [0, *[self._timing.deaf_seconds - seconds] * retries]:
            self.was_deaf = wait != 0
            yield from self._reset(after=wait)
            heard = self._note((yield from count_replies(self._info, self._init, seconds)))
            if heard.fault != Fault.EMPTY:
                break
        self.crc = self._crc_after_init
        return (yield from self._count(self.crc)) if heard.fault in _PASSING else heard

    def _reset(self, *, after: float = 0) -> Procedure[None]:
        builder = BatchBuilder(self._info)
        if after:
            builder.wait(after)
        # The LEDs may expect either. The one without CRC is the one reported to work.
        for crc in (True, False):
            builder.send(self.request(self.command("reset"))._replace(crc=crc))
            builder.wait(self._timing.reset_seconds)
        yield builder.batch()

    def reset(self) -> Procedure[None]:
        self.framebuffer.forget()
        self.leds = None
        yield from self._reset()

    def initialise(self, command: Command, fields: Mapping[str, int]) -> Procedure[None]:
        """Enumerates afresh, with options that later recoveries use too."""
        self._init = self.request(command, address=1, fields=fields)
        self._crc_after_init = bool(command.unpack(self._init.data).get("crc", True))
        yield from self.scan(reset=True)
        self.require_leds()

    def write(self, request: Request, *, recolours: slice | None = None) -> Procedure[None]:
        if recolours:
            self.framebuffer.forget(recolours)
        builder = BatchBuilder(self._info)
        builder.send(request._replace(crc=request.crc and self.crc))
        builder.wait(0)
        yield builder.batch()

    def read(
        self, command: Command, fields: Mapping[str, int] | None = None
    ) -> Procedure[list[int]]:
        """The data of every reply, first LED first."""
        request = self.request(command, fields=fields)
        yield from self.ensure_scanned()
        if not self.leds and self.fault and self.fault.fault != Fault.EMPTY:
            yield from self.scan(reset=False)
        leds = self.require_leds()
        expected = range(leds, leds - 1 if command.kind == Kind.PING else 0, -1)
        # Any other read may change what it reads, so its failure is the caller's to know of.
        attempts = _ATTEMPTS if command.name == "read_temp" else 1
        values: list[int] = []
        while len(values) < len(expected):
            page = slice(len(values), len(values) + self._most_replies)
            values += yield from self._read_page(request, expected, page, attempts)
        self.fault = None
        return values[::-1]

    def _read_page(
        self, request: Request, expected: range, page: slice, attempts: int
    ) -> Procedure[list[int]]:
        leds = expected[0]
        seconds = self._timing.first_reply_seconds(leds)
        for _ in range(attempts):
            heard = yield from collect_replies(
                self._info, request._replace(crc=self.crc), seconds, expected=expected, keep=page
            )
            if not self._note(heard).fault:
                return [data for _, data in heard.replies]
            if heard.fault == Fault.EMPTY:
                heard = yield from self._revive(leds)
            elif heard.fault not in _PASSING:
                self.leds = 0
                self.framebuffer.distrust()
                break
        self.fault = self._error(heard)
        raise self.fault

    def _revive(self, leds: int) -> Procedure[Heard]:
        """Returns only if the chain is whole again."""
        yield from self.scan(reset=False)
        if (found := self.require_leds()) < leds:
            detail = f"only the first {found} of its {leds} LEDs answer; check the wire after them"
            self.fault = ChainError(self.lane.index, Fault.BROKEN, detail)
            raise self.fault
        return Heard(
            fault=Fault.MISSING_REPLY,
            detail="its LEDs are there, but did not answer this command; try it again",
        )

    def raw(self, request: Request, *, listen: bool) -> Procedure[list[tuple[int, int]]]:
        """Afterwards nothing is known of the chain."""
        self.framebuffer.forget()
        self.leds = None
        builder = BatchBuilder(self._info)
        if not listen:
            builder.send(request)
            builder.wait(self._timing.reset_seconds)
            yield builder.batch()
            return []
        builder.ask(request, self._timing.first_reply_seconds(init=True))
        collect = Op.COLLECT_CRC if request.crc else Op.COLLECT
        heard = builder.listen(collect, min(self._most_replies, MAX_ARGUMENT))
        rest = builder.listen(Op.DRAIN, MAX_ARGUMENT)
        yield builder.batch()
        if heard.cause:
            detail = f"reply {len(heard.replies) + 1} is bad ({heard.cause.name.lower()})"
            raise ChainError(self.lane.index, Fault.CORRUPT_REPLY, f"{detail}; check --no-crc")
        if rest.remaining < MAX_ARGUMENT:
            detail = f"more than {len(heard.replies)} replies came; read them through a profile"
            raise ChainError(self.lane.index, Fault.ENDLESS_REPLY, detail)
        return heard.replies

    def check_wire(self) -> Procedure[tuple[bool, bool]]:
        """Whether the line idles high, and whether a frame of ours reads back from the pin."""
        request = self.request(self.command("read_temp"))
        builder = BatchBuilder(self._info)
        idle = builder.settle()
        builder.listen(Op.ECHO, 0)
        builder.send(request)
        builder.allow(self._timing.first_reply_seconds(1))
        echo = builder.listen(Op.ECHO, 1)
        builder.allow(self._timing.first_reply_seconds())
        builder.listen(Op.DRAIN, MAX_ARGUMENT)
        yield builder.batch()
        # The deframer reads the first 24 bits of the command as if they were a reply.
        sent = divmod(request.instruction << 20 | request.data >> 16, 0x1000)
        return idle.line_high, echo.replies == [sent]
