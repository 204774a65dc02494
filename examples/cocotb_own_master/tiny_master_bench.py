"""cocotb tests of tiny_master.v against the LED model."""

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge

from iseled_sim.drivers import ChainDriver
from iseled_sim.seddled import Chain

WHITE, DARK_RED, OFF = (255, 255, 255), (1, 0, 0), (0, 0, 0)


async def run_master(dut, chain, *, pause_bits=37):
    """Power the chain up, let the master finish, and return the driver."""
    Clock(dut.clk, 500, "ns").start()
    dut.pause_bits.value = pause_bits
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    driver = ChainDriver(chain, pull_low=dut.pull_low, line=dut.line)
    dut.rst.value = 0
    await RisingEdge(dut.done)
    await ClockCycles(dut.clk, 100)  # the last frame travels to the far end
    return driver


@cocotb.test(timeout_time=5, timeout_unit="ms")
@cocotb.parametrize(oscillators=["nominal", "worst"])
async def lights_the_chain(dut, oscillators):
    chain = Chain(4, oscillators=oscillators)
    driver = await run_master(dut, chain)
    driver.check()
    assert [led.address for led in chain.leds] == [1, 2, 3, 4]
    assert chain.colours == [DARK_RED, WHITE, WHITE, WHITE]


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def lights_what_is_left_of_a_broken_chain(dut):
    chain = Chain(4)
    chain.faults.break_after = 2
    driver = await run_master(dut, chain)
    driver.check()
    assert chain.colours == [DARK_RED, WHITE, OFF, OFF]


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def a_pause_of_30_percent_overruns_a_slow_led(dut):
    chain = Chain(4, oscillators="worst")
    await run_master(dut, chain, pause_bits=26)
    assert [violation.kind for violation in chain.violations] == ["overrun"]
    cocotb.log.info("As expected: %s", chain.violations[0])
