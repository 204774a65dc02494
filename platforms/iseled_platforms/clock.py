"""The `sync` domain: a PLL, and a reset that outlasts both its lock and the RAM's start."""

import math
from typing import Any

from amaranth import ClockDomain, Const, Elaboratable, Instance, Module, Signal
from amaranth.lib import io, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

# Block RAM reads as zero for some microseconds after configuration.
RESET_SECONDS = 15e-6
_VCO_RANGE_HZ = (533e6, 1066e6)


def pll_dividers(input_hz: float, output_hz: float) -> dict[str, int]:
    """For simple feedback and an input of 10 to 17 MHz, which the filter range stands for."""
    for divq in range(1, 7):
        vco_hz = output_hz * 2**divq
        if _VCO_RANGE_HZ[0] <= vco_hz <= _VCO_RANGE_HZ[1] and vco_hz % input_hz == 0:
            return {"DIVR": 0, "DIVF": int(vco_hz / input_hz) - 1, "DIVQ": divq, "FILTER_RANGE": 1}
    raise ValueError(f"the PLL cannot make {output_hz!r} Hz from {input_hz!r} Hz")


class ResetTimer(wiring.Component):
    """Holds `reset` from configuration until `locked` has stood for `RESET_SECONDS`.

    It has no reset of its own: iCE40 flip-flops start at zero.
    """

    def __init__(self, *, clock_hz: int) -> None:
        self._cycles = math.ceil(RESET_SECONDS * clock_hz)
        super().__init__({"locked": In(1), "reset": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        locked = Signal()
        m.submodules.synchronizer = FFSynchronizer(self.locked, locked)

        timer = Signal(self._cycles.bit_length() + 1, reset_less=True)
        m.d.comb += self.reset.eq(~timer[-1])
        with m.If(~locked):
            m.d.sync += timer.eq(0)
        with m.Elif(self.reset):
            m.d.sync += timer.eq(timer + 1)
        return m


class ClockGenerator(Elaboratable):
    """Drives `domain` from the board's oscillator."""

    def __init__(self, domain: ClockDomain, *, clock_hz: int, pll_pad: bool) -> None:
        self._domain = domain
        self._clock_hz = clock_hz
        self._pll_pad = pll_pad

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.reset_timer = reset_timer = ResetTimer(clock_hz=self._clock_hz)
        m.d.comb += self._domain.rst.eq(reset_timer.reset)

        oscillator = platform.request(platform.default_clk, dir="-")
        if self._pll_pad:
            primitive, source = "SB_PLL40_PAD", {"i_PACKAGEPIN": oscillator.io}
        else:
            m.submodules.buffer = buffer = io.Buffer("i", oscillator)
            primitive, source = "SB_PLL40_CORE", {"i_REFERENCECLK": buffer.i}

        dividers = pll_dividers(platform.default_clk_frequency, self._clock_hz)
        m.submodules.pll = Instance(
            primitive,
            p_FEEDBACK_PATH="SIMPLE",
            p_PLLOUT_SELECT="GENCLK",
            **{f"p_{name}": value for name, value in dividers.items()},
            **source,
            i_RESETB=Const(1),
            i_BYPASS=Const(0),
            o_PLLOUTGLOBAL=self._domain.clk,
            o_LOCK=reset_timer.locked,
        )
        platform.add_clock_constraint(self._domain.clk, self._clock_hz)
        return m
