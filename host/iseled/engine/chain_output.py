"""What the host knows of one chain, and the painting of its picture."""

from collections.abc import Mapping

from ..counters import ChainCounters
from ..errors import ChainError, Fault
from ..link.format import MAX_ARGUMENT, BoardInfo, Op
from ..link.lanes import Batch, Lane, Lanes
from ..link.runs import pack_runs
from ..protocol.profile import Command, Profile
from .batch_builder import BatchBuilder, Request
from .framebuffer import Framebuffer
from .listening import Heard
from .output import Output, Procedure
from .timing import Timing

_COUNTERS = {
    Fault.CORRUPT_REPLY: "bad_replies",
    Fault.MISSING_REPLY: "missing_replies",
    Fault.REPEATED_REPLY: "repeated_replies",
    Fault.ENDLESS_REPLY: "endless_replies",
}


class ChainOutput(Output):
    def __init__(
        self,
        lane: Lane,
        *,
        info: BoardInfo,
        profile: Profile,
        virtual: bool,
        timing: Timing,
        lanes: Lanes,
    ) -> None:
        super().__init__(lane)
        self.profile = profile
        self.virtual = virtual
        self.framebuffer = Framebuffer()
        self.counters = ChainCounters()
        self.leds: int | None = None
        #: The length that a rig gives it. Pictures this long are kept, however many LEDs answer.
        self.expected_leds = 0
        self.fault: ChainError | None = None
        self.crc = True
        self.reply_bit_ns: float | None = None
        #: Whether the latest enumeration worked only after waiting out the LEDs' timeout.
        self.was_deaf = False
        self.info = info
        self.timing = timing
        self.lanes = lanes
        self._set_rgb = self.request(self.command("set_rgb"))
        self.init = self.request(self.command("init"), address=1)
        self.crc_after_init = True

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

    def error(self, heard: Heard) -> ChainError:
        assert heard.fault
        return ChainError(self.lane.index, heard.fault, heard.detail)

    def note(self, heard: Heard) -> Heard:
        if heard.fault in _COUNTERS:
            name = _COUNTERS[heard.fault]
            setattr(self.counters, name, getattr(self.counters, name) + 1)
        if heard.cycles_in_four_bits:
            self.reply_bit_ns = heard.cycles_in_four_bits / 4 / self.info.clock_hz * 1e9
        return heard

    def scan(self, *, reset: bool) -> Procedure[int]:
        from . import scanning

        return scanning.scan(self, reset=reset)

    def read(self, command: Command) -> Procedure[list[int]]:
        from . import commands

        return commands.read(self, command)

    def check_wire(self) -> Procedure[tuple[bool, bool]]:
        """Whether the line idles high, and whether a frame of ours reads back from the pin."""
        request = self.request(self.command("read_temp"))
        builder = BatchBuilder(self.info)
        idle = builder.settle()
        builder.listen(Op.ECHO, 0)
        builder.send(request)
        builder.allow(self.timing.first_reply_seconds(1))
        echo = builder.listen(Op.ECHO, 1)
        builder.allow(self.timing.first_reply_seconds())
        builder.listen(Op.DRAIN, MAX_ARGUMENT)
        yield builder.batch()
        # The deframer reads the first 24 bits of the command as if they were a reply.
        sent = divmod(request.instruction << 20 | request.data >> 16, 0x1000)
        return idle.line_high, echo.replies == [sent]
