"""The strobes that all lanes share."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from iseled.link.format import TICK_BITS
from iseled.protocol import line


class Timebase(wiring.Component):
    """Pulses `bit` once a line bit and `tick` once in `TICK_BITS` bits.

    `powered` rises when the LEDs have had their time to start, counted from reset.
    """

    def __init__(self, *, cycles_per_bit: int) -> None:
        self._cycles_per_bit = cycles_per_bit
        super().__init__({"bit": Out(1), "tick": Out(1), "powered": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        cycles = Signal(range(-1, self._cycles_per_bit - 1))
        m.d.comb += self.bit.eq(cycles[-1])
        m.d.sync += cycles.eq(cycles - 1)

        bits = Signal(range(TICK_BITS))
        m.d.sync += self.tick.eq(0)
        with m.If(self.bit):
            m.d.sync += [
                cycles.eq(self._cycles_per_bit - 2),
                bits.eq(bits + 1),
                self.tick.eq(bits == TICK_BITS - 1),
            ]

        power_up_ticks = -(-line.POWER_UP_NS // (TICK_BITS * line.BIT_NS))
        elapsed = Signal(power_up_ticks)
        m.d.comb += self.powered.eq(elapsed[-1])
        with m.If(self.tick):
            m.d.sync += elapsed.eq(elapsed << 1 | 1)

        return m
