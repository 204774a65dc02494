"""A FIFO that takes little besides its block RAM."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

RAM_DEPTH = 256
DEPTH = RAM_DEPTH + 1  # the RAM's output register holds an item too


class FIFO(wiring.Component):
    """Passes items from `i` to `o` in two cycles, and holds up to `DEPTH`. No input is bad.

    `stored` counts the items behind the one on `o`, and `empty` says that there is none at all.

    Amaranth's own FIFO cannot tell Yosys that its two ports never meet at one address. Making
    that case defined would cost three iCE40 cells for each bit of an item.
    """

    def __init__(self, layout: data.Layout) -> None:
        self._layout = layout
        super().__init__(
            {
                "i": In(stream.Signature(layout)),
                "o": Out(stream.Signature(layout)),
                "stored": Out(range(RAM_DEPTH + 1)),
                "empty": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o, stored = self.i, self.o, self.stored

        m.submodules.ram = ram = Memory(
            shape=self._layout.size, depth=RAM_DEPTH, init=[], attrs={"no_rw_check": 1}
        )
        # Yosys heeds the attribute only where it moves a register into the RAM itself.
        write, read = ram.write_port(), ram.read_port(domain="comb")
        oldest = Signal(self._layout.size, reset_less=True)

        fetch = stored.any() & (o.ready | ~o.valid)
        m.d.comb += [
            i.ready.eq(~stored[-1]),
            write.en.eq(i.valid & i.ready),
            write.data.eq(i.payload),
            o.payload.eq(oldest),
            self.empty.eq(~stored.any() & ~o.valid),
        ]
        with m.If(write.en):
            m.d.sync += write.addr.eq(write.addr + 1)
        with m.If(fetch):
            m.d.sync += [oldest.eq(read.data), read.addr.eq(read.addr + 1)]
        with m.If(write.en != fetch):
            m.d.sync += stored.eq(stored + Mux(fetch, -1, 1))
        m.d.sync += o.valid.eq(fetch | (o.valid & ~o.ready))

        return m
