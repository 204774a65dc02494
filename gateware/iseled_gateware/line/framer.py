"""Codes commands. One framer serves all chains in turn."""

from typing import Any

from amaranth import Array, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from iseled.protocol import line

from ..crc import add_crc, line_crc

FIELD_SYMBOLS = line.COMMAND.field_nibbles
SYMBOLS = FIELD_SYMBOLS + line.COMMAND.crc_nibbles

Symbol = data.StructLayout({"index": range(SYMBOLS), "bits": line.SYMBOL_BITS})


class Framer(wiring.Component):
    """Turns the 10 nibbles of a command into 12 symbols, the last two being its CRC or idle.

    A symbol follows its nibble by a cycle. After the tenth nibble `i` is not ready until the
    last symbol has left, which pulses `done`; `crc` must stand until then.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(4)),
                "crc": In(1),
                "o": Out(stream.Signature(Symbol, always_ready=True)),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        o = self.o

        crc = add_crc(m, line_crc(line.COMMAND), restart=self.done)
        m.d.comb += crc.data.eq(o.p.bits)

        nibble = Signal(4)
        code = Array(Const(word, line.SYMBOL_BITS) for word in line.CODE)[nibble]
        m.d.comb += nibble.eq(self.i.payload)
        m.d.sync += [o.valid.eq(0), o.p.bits.eq(code)]
        with m.If(o.valid):
            m.d.sync += o.p.index.eq(o.p.index + 1)

        with m.FSM():
            with m.State("FIELDS"):
                last_leaving = o.valid & (o.p.index == FIELD_SYMBOLS - 1)
                m.d.comb += [self.i.ready.eq(~last_leaving), crc.valid.eq(o.valid)]
                m.d.sync += o.valid.eq(self.i.valid & self.i.ready)
                with m.If(last_leaving):
                    m.next = "CRC-HIGH"

            for state, half, following in (("CRC-HIGH", 1, "CRC-LOW"), ("CRC-LOW", 0, "DONE")):
                with m.State(state):
                    m.d.comb += nibble.eq(crc.crc.word_select(half, 4))
                    m.d.sync += [o.valid.eq(1), o.p.bits.eq(Mux(self.crc, code, -1))]
                    m.next = following

            with m.State("DONE"):
                m.d.comb += self.done.eq(1)
                m.d.sync += o.p.index.eq(0)
                m.next = "FIELDS"

        return m
