"""A rainbow from an iCEstick, with no computer. Builds it: python rainbow.py [BUILD_FOLDER]

The chain is on J2.1, through the level shifter of docs/wiring.md. The green lamp is lit while it
plays, and a red one while it looks for LEDs.
"""

import colorsys
import os
import sys
import sysconfig
from pathlib import Path
from typing import Any

from amaranth import ClockDomain, Elaboratable, Module, Signal
from amaranth.build import Attrs, Pins, Resource
from amaranth.lib import io, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth_boards.icestick import ICEStickPlatform

from iseled_gateware import Master
from iseled_platforms.clock import ClockGenerator

RESET, SET_RGB, READ_TEMP, INIT = 0x2, 0x4, 0x8, 0x9
INIT_DATA = 0x000005

CLOCK_HZ = 36_000_000
HUES = 256
HUES_PER_LED = 8
BRIGHTNESS = 64  # of 255, to spare the supply and the eyes


def colour(hue: int) -> int:
    return int.from_bytes(round(BRIGHTNESS * c) for c in colorsys.hsv_to_rgb(hue / HUES, 1, 1))


class Rainbow(wiring.Component):
    """Enumerates a chain and paints it, over and over. If it stops answering, starts again."""

    line: In(1, init=1)
    pull_low: Out(1)
    playing: Out(1)

    def __init__(self, *, seconds_per_turn: float = 3, timeout_scale: float = 1) -> None:
        super().__init__()
        self._cycles_per_hue = round(CLOCK_HZ * seconds_per_turn / HUES)
        self._timeout_scale = timeout_scale

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.master = master = Master(clock_hz=CLOCK_HZ, timeout_scale=self._timeout_scale)
        command, reply = master.command, master.reply
        m.d.comb += [master.line.eq(self.line), self.pull_low.eq(master.pull_low)]

        cycles = Signal(range(self._cycles_per_hue))
        first_hue = Signal(range(HUES))
        m.d.sync += cycles.eq(cycles + 1)
        with m.If(cycles == self._cycles_per_hue - 1):
            m.d.sync += [cycles.eq(0), first_hue.eq(first_hue + 1)]

        m.submodules.palette = palette = Memory(shape=24, depth=HUES, init=map(colour, range(HUES)))
        hue = palette.read_port()

        leds = Signal(12)
        address = Signal(12)
        missed = Signal()
        ended = reply.valid & reply.p.end
        m.d.comb += [command.p.crc.eq(1), reply.ready.eq(1)]

        def send(instruction: int, *, then: str, **fields: Any) -> None:
            m.d.comb += [command.valid.eq(1), command.p.instruction.eq(instruction)]
            m.d.comb += [command.p[name].eq(value) for name, value in fields.items()]
            with m.If(command.ready):
                m.next = then

        with m.FSM():
            with m.State("RESET"):
                m.d.sync += [leds.eq(0), missed.eq(0), self.playing.eq(0)]
                send(RESET, crc=0, then="INIT")

            with m.State("INIT"):
                send(INIT, address=1, data=INIT_DATA, replies=1, then="COUNT")

            # The last LED answers first, so its address is the length of the chain.
            with m.State("COUNT"):
                with m.If(ended & (reply.p.timeout | (leds == 0))):
                    m.next = "RESET"
                with m.Elif(ended):
                    m.next = "BEGIN"
                with m.Elif(reply.valid & (reply.p.error == 0)):
                    m.d.sync += leds.eq(reply.p.address)

            with m.State("BEGIN"):
                m.d.sync += [address.eq(1), hue.addr.eq(first_hue), self.playing.eq(1)]
                m.next = "LOOK-UP"

            with m.State("LOOK-UP"):
                m.next = "PAINT"

            with m.State("PAINT"):
                send(SET_RGB, address=address, data=hue.data, then="STEP")

            with m.State("STEP"):
                m.d.sync += [address.eq(address + 1), hue.addr.eq(hue.addr + HUES_PER_LED)]
                with m.If(address == leds):
                    m.next = "ASK"
                with m.Else():
                    m.next = "LOOK-UP"

            # LEDs that have lost power have lost their addresses, and do not answer.
            with m.State("ASK"):
                send(READ_TEMP, replies=1, then="CHECK")

            # One miss may be a damaged command, which is no reason to go dark.
            with m.State("CHECK"), m.If(ended):
                m.d.sync += missed.eq(reply.p.timeout)
                with m.If(reply.p.timeout & missed):
                    m.next = "RESET"
                with m.Else():
                    m.next = "BEGIN"

        return m


class Top(Elaboratable):
    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.submodules.clock = ClockGenerator(sync, clock_hz=CLOCK_HZ, pll_pad=False)
        m.submodules.rainbow = rainbow = Rainbow()

        pin = Pins("1", conn=("pmod", 0), dir="io")
        platform.add_resources([Resource("sio", 0, pin, Attrs(IO_STANDARD="SB_LVCMOS", PULLUP=1))])
        m.submodules.sio = sio = io.Buffer("io", platform.request("sio", dir="-"))
        m.d.comb += [sio.o.eq(0), sio.oe.eq(rainbow.pull_low), rainbow.line.eq(sio.i)]

        m.submodules.green = green = io.Buffer("o", platform.request("led", 4, dir="-"))
        m.submodules.red = red = io.Buffer("o", platform.request("led", 0, dir="-"))
        m.d.comb += [green.o.eq(rainbow.playing), red.o.eq(~rainbow.playing)]
        return m


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/rainbow")
    for tool in ("yosys", "nextpnr-ice40", "icepack"):
        program = Path(sysconfig.get_path("scripts"), f"yowasp-{tool}")
        os.environ.setdefault(tool.upper().replace("-", "_"), str(program))
    ICEStickPlatform().build(Top(), name="rainbow", build_dir=folder)
    print(folder / "rainbow.bin")
