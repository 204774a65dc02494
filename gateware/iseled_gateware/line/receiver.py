"""Captures replies as raw line bits, for one shared deframer to judge."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from iseled.protocol import line

from .clock_recovery import ClockRecovery

_CAPTURED_BITS = line.REPLY.length(crc=True) - len(line.FRAME_SYNC + line.FREQUENCY_SYNC)

# A captured frame, read symbol by symbol. `synced` is valid until the first `advance`.
CapturedFrame = wiring.Signature(
    {"synced": Out(1), "symbol": Out(line.SYMBOL_BITS), "advance": In(1)}
)


class Receiver(wiring.Component):
    """Captures as many bits after each frequency sync as a reply with CRC has.

    It is then `full` until `release`. A frame whose bits start before that is lost, and pulses
    `overrun`. A failed frequency sync is captured too, as a frame that is not `synced`.
    """

    def __init__(self, *, clock_hz: int) -> None:
        self._recovery = ClockRecovery(clock_hz=clock_hz)
        super().__init__(
            {
                "line": In(1, init=1),
                "bit": In(1),
                "level": Out(1),
                "measured": Out(self._recovery.measured.shape()),
                "full": Out(1),
                "frame": Out(CapturedFrame),
                "release": In(1),
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.recovery = recovery = self._recovery

        # The last bit of the frequency sync, a one, leads the way: its arrival at the top ends
        # the capture, so no counter is needed.
        bits = Signal(_CAPTURED_BITS + 1, reset_less=True)
        capturing = Signal()
        begins = recovery.start | recovery.failed
        m.d.comb += [
            recovery.line.eq(self.line),
            recovery.bit.eq(self.bit),
            self.level.eq(recovery.level),
            self.measured.eq(recovery.measured),
            self.frame.synced.eq(bits[-1]),
            self.frame.symbol.eq(bits[-1 - line.SYMBOL_BITS : -1]),
            self.overrun.eq(begins & self.full),
        ]

        with m.If(begins & ~self.full):
            m.d.sync += bits.eq(0)
        with m.Elif(self.frame.advance | (capturing & recovery.sample)):
            m.d.sync += bits.eq(Mux(self.full, bits << line.SYMBOL_BITS, Cat(self.level, bits)))

        with m.If(self.full):
            m.d.sync += self.full.eq(~self.release)
        with m.Elif(begins):
            m.d.sync += [capturing.eq(~recovery.failed), self.full.eq(recovery.failed)]
        with m.Elif(capturing & recovery.sample & bits[-2]):
            m.d.sync += [capturing.eq(0), self.full.eq(1)]

        return m
