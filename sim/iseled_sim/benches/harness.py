"""What every bench needs: a description of its design, a clock and a reset."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import cocotb
from amaranth.lib import wiring
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge

Dut: TypeAlias = Any
"""The design's top module, whose ports are known only once it is built."""


@dataclass(frozen=True)
class Design:
    """What a bench's tests run on."""

    build: Callable[[], wiring.Component | str]
    """Gives an Amaranth component, or Verilog that has the module `top`."""
    clock_hz: float
    view: Sequence[str]
    """The signals to show in a waveform."""
    top: str = "top"
    name: str = ""
    """Tells apart the designs of one bench."""
    only: str | None = None
    """A regular expression that picks the tests for this design. By default all run."""


def clock_hz() -> float:
    """That of the design under test."""
    return float(cocotb.plusargs["clock_hz"])


def cycle_ps() -> int:
    return 2 * round(1e12 / clock_hz() / 2)


def soaking() -> bool:
    """Whether this is the long run of `make soak`."""
    return "soak" in getattr(cocotb, "plusargs", {})  # it exists only in a simulator


async def start(dut: Dut, **inputs: int) -> None:
    """Sets the inputs, starts `clk`, and returns at the falling edge at which `rst` ends."""
    for port, value in {**inputs, "rst": 1}.items():
        getattr(dut, port).value = value
    Clock(dut.clk, cycle_ps(), "ps", impl="gpi").start(start_high=False)
    await wait_cycles(dut, 8)
    dut.rst.value = 0


async def wait_cycles(dut: Dut, count: int = 1) -> None:
    """Returns at a falling edge of the clock, where outputs are steady and inputs may change."""
    await ClockCycles(dut.clk, count, rising=False)


async def pulse(dut: Dut, signal: Any) -> None:
    """Holds `signal` high for one rising edge of the clock."""
    await FallingEdge(dut.clk)
    signal.value = 1
    await FallingEdge(dut.clk)
    signal.value = 0


async def forbid_x(dut: Dut, port: str) -> None:
    """Start this as a task, to fail the test if the port ever has an X or a Z."""
    signal = getattr(dut, port)
    while True:
        assert signal.value.is_resolvable, f"{port} is {signal.value}"
        await signal.value_change
