"""Consistent Overhead Byte Stuffing, which makes zero a packet delimiter."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

# A packet is its bytes and then one `end` beat, in which `good` takes the place of the data.
PacketBeat = data.StructLayout({"data": 8, "end": 1, "good": 1})


class COBSDecoder(wiring.Component):
    """Decodes without latency.

    Members
    -------
    i : In(stream)
        Coded bytes. Any zero ends a packet, so the decoder is back in step after any garbage.
    o : Out(stream of PacketBeat)
        A packet that ends inside a block is not `good`.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(8)), "o": Out(stream.Signature(PacketBeat))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        to_next_code = Signal(8, init=1)
        at_code = Signal(init=1)
        zero_follows = Signal()
        delimiter = self.i.payload == 0

        m.d.comb += [
            self.o.valid.eq(self.i.valid & (delimiter | ~at_code | zero_follows)),
            self.o.p.data.eq(Mux(at_code, 0, self.i.payload)),
            self.o.p.end.eq(delimiter),
            self.o.p.good.eq(at_code),
            self.i.ready.eq(self.o.ready | ~self.o.valid),
        ]

        with m.If(self.i.valid & self.i.ready):
            with m.If(at_code):
                m.d.sync += [
                    to_next_code.eq(self.i.payload),
                    at_code.eq(self.i.payload == 1),
                    zero_follows.eq(self.i.payload != 0xFF),
                ]
            with m.Else():
                m.d.sync += [to_next_code.eq(to_next_code - 1), at_code.eq(to_next_code == 2)]
            with m.If(delimiter):
                m.d.sync += [at_code.eq(1), zero_follows.eq(0)]

        return m


class COBSEncoder(wiring.Component):
    """Encodes one packet while the one before goes out.

    Members
    -------
    i : In(stream of PacketBeat)
        Ready throughout a packet. One of over 253 bytes comes out garbled.
    o : Out(stream)
        A byte every second cycle at most, once the packet is whole, and then a zero.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(PacketBeat)), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        # The two ports never meet: each has its own half.
        m.submodules.halves = halves = Memory(shape=8, depth=512, init=[])
        write, read = halves.write_port(), halves.read_port()
        half = Signal()
        sending = Signal()

        position = Signal(8, init=1)
        code_position = Signal(8)
        code = Signal(8, init=1)
        m.d.comb += [write.addr.eq(Cat(code_position, half)), write.data.eq(code)]

        with m.FSM():
            with m.State("FILL"):
                m.d.comb += [self.i.ready.eq(1), write.en.eq(self.i.valid)]
                with m.If(self.i.valid):
                    m.d.sync += position.eq(position + 1)
                    with m.If(self.i.p.end | (self.i.p.data == 0)):
                        m.d.sync += [code_position.eq(position), code.eq(~self.i.p.end)]
                    with m.Else():
                        m.d.comb += [write.addr[:8].eq(position), write.data.eq(self.i.p.data)]
                        m.d.sync += code.eq(code + 1)
                    with m.If(self.i.p.end):
                        m.next = "HAND-OVER"

            # The code is zero now, so writing it makes the delimiter.
            with m.State("HAND-OVER"):
                m.d.comb += write.en.eq(1)
                with m.If(~sending):
                    m.d.sync += [half.eq(~half), sending.eq(1)]
                    m.d.sync += [position.eq(1), code_position.eq(0), code.eq(1)]
                    m.next = "FILL"

        send_position = Signal(8)
        m.d.comb += [read.addr.eq(Cat(send_position, ~half)), self.o.payload.eq(read.data)]
        m.d.sync += self.o.valid.eq(sending)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [self.o.valid.eq(0), send_position.eq(send_position + 1)]
            with m.If(read.data == 0):
                m.d.sync += [sending.eq(0), send_position.eq(0)]

        return m
