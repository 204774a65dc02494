"""The core inside a design of your own. Writes it for Yosys: python own_design.py FILE"""

import sys
from pathlib import Path
from typing import Any

from amaranth import Module
from amaranth.back import rtlil
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from iseled_gateware import CoreConfig, SerialCore


class Dashboard(wiring.Component):
    """Two chains at 48 MHz, and a buzzer that sounds after an error unless it is muted."""

    def __init__(self) -> None:
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "sio": In(2, init=0b11),
                "sio_low": Out(2),
                "mute": In(1),
                "buzzer": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.leds = leds = SerialCore(CoreConfig(chains=2, clock_hz=48_000_000))
        m.d.comb += [
            leds.rx.eq(self.rx),
            self.tx.eq(leds.tx),
            leds.line.eq(self.sio),
            self.sio_low.eq(leds.pull_low),
            self.buzzer.eq(leds.error & ~self.mute),
        ]
        return m


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(rtlil.convert(Dashboard(), name="dashboard"))
