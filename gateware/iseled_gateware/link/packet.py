"""Checks and appends the CRC of link packets."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.crc.catalog import CRC16_GENIBUS
from amaranth.lib.wiring import In, Out

from ..crc import add_crc
from .cobs import PacketBeat

LINK_CRC = CRC16_GENIBUS(data_width=8)


class PacketChecker(wiring.Component):
    """Strips the last two bytes of each packet, and checks that they are its CRC.

    Members
    -------
    i : In(stream of PacketBeat)
        A beat takes at least two cycles. Packets without any byte vanish.
    o : Out(stream of PacketBeat)
        Bytes pass on before the verdict is known. The end is `good` only if it was on `i` and
        the CRC is right.
    """

    def __init__(self) -> None:
        super().__init__(
            {"i": In(stream.Signature(PacketBeat)), "o": Out(stream.Signature(PacketBeat))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        newer = Signal(8, reset_less=True)
        older = Signal(8, reset_less=True)
        held = Signal(2)  # one bit for each of the two
        taken = Signal()
        examined = Signal()
        crc = add_crc(m, LINK_CRC, restart=taken & self.o.p.end)

        m.d.comb += [
            self.i.ready.eq(examined & (self.o.ready | ~self.o.valid)),
            taken.eq(self.i.ready),
            self.o.p.data.eq(older),
            crc.data.eq(self.i.p.data),
            crc.valid.eq(taken),
        ]

        with m.If(taken):
            m.d.sync += [examined.eq(0), self.o.valid.eq(0)]
            m.d.sync += [older.eq(newer), newer.eq(self.i.p.data), held.eq(Cat(1, held[0]))]
            with m.If(self.o.p.end):
                m.d.sync += held.eq(0)
        with m.Elif(self.i.valid):
            m.d.sync += [
                examined.eq(1),
                self.o.valid.eq(held[1] | (held[0] & self.i.p.end)),
                self.o.p.end.eq(self.i.p.end),
                self.o.p.good.eq(self.i.p.good & crc.match_detected),
            ]

        return m


class PacketSealer(wiring.Component):
    """Puts the CRC before the end of each packet.

    Members
    -------
    i : In(stream of PacketBeat), o : Out(stream of PacketBeat)
        Bytes pass without latency. The end waits for three cycles or more.
    """

    def __init__(self) -> None:
        super().__init__(
            {"i": In(stream.Signature(PacketBeat)), "o": Out(stream.Signature(PacketBeat))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        crc = add_crc(m, LINK_CRC, restart=self.o.p.end & self.o.ready)
        m.d.comb += [crc.data.eq(self.i.p.data), self.o.p.data.eq(self.i.p.data)]

        with m.FSM():
            with m.State("PAYLOAD"):
                with m.If(self.i.valid & self.i.p.end):
                    m.next = "CRC-HIGH"
                with m.Else():
                    m.d.comb += [
                        self.o.valid.eq(self.i.valid),
                        self.i.ready.eq(self.o.ready),
                        crc.valid.eq(self.i.valid & self.o.ready),
                    ]

            with m.State("CRC-HIGH"):
                m.d.comb += [self.o.valid.eq(1), self.o.p.data.eq(crc.crc[8:])]
                with m.If(self.o.ready):
                    m.next = "CRC-LOW"

            with m.State("CRC-LOW"):
                m.d.comb += [self.o.valid.eq(1), self.o.p.data.eq(crc.crc[:8])]
                with m.If(self.o.ready):
                    m.next = "END"

            with m.State("END"):
                m.d.comb += [self.o.valid.eq(1), self.o.p.end.eq(1), self.i.ready.eq(self.o.ready)]
                with m.If(self.o.ready):
                    m.next = "PAYLOAD"

        return m
