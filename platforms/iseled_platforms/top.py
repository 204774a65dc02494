"""A core on a board's pins."""

from collections.abc import Mapping
from typing import Any

from amaranth import ClockDomain, Elaboratable, Module
from amaranth.build import Attrs, Pins, Resource
from amaranth.lib import io

from iseled_gateware import CoreConfig, SerialCore

from .board import Board
from .clock import ClockGenerator


class Top(Elaboratable):
    def __init__(self, board: Board, config: CoreConfig, pins: Mapping[str, str]) -> None:
        self._board = board
        self._config = config
        self._pins = pins

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        board, config = self._board, self._config

        m.domains.sync = sync = ClockDomain()
        m.submodules.clock = ClockGenerator(sync, clock_hz=config.clock_hz, pll_pad=board.pll_pad)
        m.submodules.core = core = SerialCore(config)

        def buffer(name: str, direction: str, port: Any) -> io.Buffer:
            m.submodules[f"{name}_buffer"] = result = io.Buffer(direction, port)
            return result

        def wire(name: str, direction: str, **attributes: int) -> io.Buffer:
            pin = Pins(board.pins[self._pins[name]], dir=direction)
            attrs = Attrs(IO_STANDARD="SB_LVCMOS", **attributes)
            platform.add_resources([Resource(name, 0, pin, attrs)])
            return buffer(name, direction, platform.request(name, dir="-"))

        uart = platform.request("uart", dir="-")
        m.d.comb += [
            core.rx.eq(buffer("rx", "i", uart.rx).i),
            buffer("tx", "o", uart.tx).o.eq(core.tx),
        ]

        wires = iter(config.wires)
        for n in range(config.chains):
            # Open drain. The weak pull-up only keeps an empty port from floating.
            pin = wire(next(wires), "io", PULLUP=1)
            m.d.comb += [pin.o.eq(0), pin.oe.eq(core.pull_low[n]), core.line[n].eq(pin.i)]
        for n in range(config.clocked):
            for signal in (core.clocked_clk, core.clocked_dat):
                m.d.comb += wire(next(wires), "o").o.eq(signal[n])

        # Where two share an LED, activity inverts the heartbeat.
        lamps: dict[int, Any] = {}
        for led, signal in zip(
            board.leds, (core.heartbeat, core.activity, core.error), strict=True
        ):
            lamps[led] = lamps[led] ^ signal if led in lamps else signal
        for led, signal in lamps.items():
            m.d.comb += buffer(f"led{led}", "o", platform.request("led", led, dir="-")).o.eq(signal)

        return m
