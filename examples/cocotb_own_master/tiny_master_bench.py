"""cocotb tests of tiny_master.v against the LED model."""

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge

from iseled_sim.kit import ChainDriver, CommandFrame, LineMonitor, Scoreboard
from iseled_sim.seddled import Chain

INIT, SET_RGB = 0x9, 0x4
WHITE, DARK_RED, OFF = (255, 255, 255), (1, 0, 0), (0, 0, 0)


async def reset(dut, *, pause_bits=37):
    Clock(dut.clk, 500, "ns").start()
    dut.pause_bits.value = pause_bits
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0


async def finish(dut):
    await RisingEdge(dut.done)
    await ClockCycles(dut.clk, 100)  # the last frame travels to the far end


@cocotb.test(timeout_time=5, timeout_unit="ms")
@cocotb.parametrize(oscillators=["nominal", "worst"])
async def lights_the_chain(dut, oscillators):
    await reset(dut)
    chain = Chain(4, oscillators=oscillators)
    driver = ChainDriver(chain, pull_low=dut.pull_low, line=dut.line)
    commands = Scoreboard("commands")
    monitor = LineMonitor(dut.line, on_command=commands.observe)

    commands.expect(CommandFrame(INIT, address=1, data=0x000005))
    commands.expect(CommandFrame(SET_RGB, address=0, data=0xFFFFFF))
    commands.expect(CommandFrame(SET_RGB, address=1, data=0x010000))
    await finish(dut)

    commands.check()
    driver.check()
    assert [led.address for led in chain.leds] == [1, 2, 3, 4]
    assert [reply.address for reply in monitor.replies] == [4, 3, 2, 1]
    assert chain.colours == [DARK_RED, WHITE, WHITE, WHITE]


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def lights_what_is_left_of_a_broken_chain(dut):
    await reset(dut)
    chain = Chain(4)
    chain.faults.break_after = 2
    driver = ChainDriver(chain, pull_low=dut.pull_low, line=dut.line)
    await finish(dut)
    driver.check()
    assert chain.colours == [DARK_RED, WHITE, OFF, OFF]


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def a_pause_of_30_percent_overruns_a_slow_led(dut):
    await reset(dut, pause_bits=26)
    chain = Chain(4, oscillators="worst")
    ChainDriver(chain, pull_low=dut.pull_low, line=dut.line)
    await finish(dut)
    assert [violation.kind for violation in chain.violations] == ["overrun"]
    cocotb.log.info("As expected: %s", chain.violations[0])
