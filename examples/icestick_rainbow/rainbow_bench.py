"""The rainbow against the LED model, with short timeouts: python rainbow_bench.py [BUILD_FOLDER]"""

import sys
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer
from rainbow import CLOCK_HZ, HUES, HUES_PER_LED, Rainbow, colour

from iseled_gateware.tools.verilog import convert
from iseled_sim.kit import ChainDriver, simulate
from iseled_sim.seddled import Chain

TIMEOUT_SCALE = 0.002
LEDS = 5
PALETTE = [tuple(colour(hue).to_bytes(3)) for hue in range(HUES)]


async def power_up(dut):
    dut.line.value = dut.rst.value = 1
    Clock(dut.clk, 2 * round(1e12 / CLOCK_HZ / 2), "ps", impl="gpi").start()
    await ClockCycles(dut.clk, 4)
    dut.rst.value = 0
    chain = Chain(LEDS, oscillators="worst", timeout_scale=TIMEOUT_SCALE)
    return chain, ChainDriver(chain, pull_low=dut.pull_low, line=dut.line)


async def first_hue(chain, driver):
    """Waits for a whole picture, which must be a rainbow."""
    replies = []
    chain.on_reply = replies.append
    while not replies:
        await Timer(20, "us")
    chain.on_reply = None
    driver.check()
    rainbows = [
        [PALETTE[(hue + HUES_PER_LED * led) % HUES] for led in range(LEDS)] for hue in range(HUES)
    ]
    return rainbows.index(chain.colours)


@cocotb.test(timeout_time=30, timeout_unit="ms")
async def it_enumerates_and_plays(dut):
    chain, driver = await power_up(dut)
    await RisingEdge(dut.playing)
    assert [led.address for led in chain.leds] == [1, 2, 3, 4, 5]
    earlier = await first_hue(chain, driver)
    await Timer(1, "ms")
    assert await first_hue(chain, driver) > earlier


@cocotb.test(timeout_time=60, timeout_unit="ms")
@cocotb.parametrize(off_ms=[0.01, 10])
async def it_starts_again_after_the_leds_lose_power(dut, off_ms):
    chain, driver = await power_up(dut)
    await RisingEdge(dut.playing)
    await first_hue(chain, driver)
    chain.set_supply(0, driver.now_ns)
    await Timer(off_ms, "ms")
    chain.set_supply(5, driver.now_ns)
    assert chain.colours == [(0, 0, 0)] * LEDS
    await RisingEdge(dut.playing)
    await first_hue(chain, driver)


@cocotb.test(timeout_time=30, timeout_unit="ms")
async def one_damaged_command_does_not_put_it_out(dut):
    chain, driver = await power_up(dut)
    await RisingEdge(dut.playing)
    stopped = cocotb.start_soon(FallingEdge(dut.playing))
    chain.faults.damage(commands=1, instruction=0x8)
    await first_hue(chain, driver)
    assert chain.faults.damaged == 1 and not stopped.done()


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/rainbow_bench")
    folder.mkdir(parents=True, exist_ok=True)
    design = Rainbow(seconds_per_turn=0.05, timeout_scale=TIMEOUT_SCALE)
    (folder / "rainbow.v").write_text(convert(design, name="rainbow"))
    results = simulate(
        [folder / "rainbow.v"], top="rainbow", tests=__file__, folder=folder, ports_only=True
    )
    sys.exit(1 if results.failures else 0)
