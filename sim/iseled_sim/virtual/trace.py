"""Writes the wires to the LEDs as a VCD."""

from typing import TextIO

from vcd import VCDWriter

from iseled_gateware import CoreConfig

from .harness import Words


class Trace:
    def __init__(self, file: TextIO, config: CoreConfig) -> None:
        self._cycle_ns = 1e9 / config.clock_hz
        self._writer = VCDWriter(file, timescale="1 ns", date="")
        self._wires = [
            self._writer.register_var("board", name, "wire", size=1, init=int(n < config.chains))
            for n, name in enumerate(config.wires)
        ]

    def add(self, changes: Words) -> None:
        for cycle, wire, level in changes.tolist():
            self._writer.change(self._wires[wire], round(cycle * self._cycle_ns), level)

    def close(self, now_ns: float) -> None:
        self._writer.close(round(now_ns))
