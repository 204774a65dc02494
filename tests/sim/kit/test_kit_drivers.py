"""The cocotb drivers, on a design that is only wires, so that the tests can play the master."""

import cocotb
import pytest
from cocotb.triggers import Timer

from iseled_sim.clocked import Strip
from iseled_sim.drivers import ChainDriver, StripDriver
from iseled_sim.kit import simulate
from iseled_sim.seddled import Chain
from seddled_master import (
    DARK,
    INIT,
    READ_TEMP,
    SET_RGB,
    US,
    command_line,
    edges_of,
    flipped,
    reply_line,
)

WIRES = """
module wires (input [1:0] pull_low, input [1:0] line, input [1:0] clk, input [1:0] dat);
endmodule
"""


@pytest.mark.slow
def test_drivers(tmp_path):
    (source := tmp_path / "wires.v").write_text(WIRES)
    results = simulate(source, top="wires", tests=__file__, folder=tmp_path)
    assert (results.tests, results.failures) == (8, 0)


class Bench:
    """Two chains of two LEDs. The master speaks on the second, and its wire is recorded."""

    def __init__(self, dut):
        self.dut = dut
        self.other, self.chain = Chain(2), Chain(2)
        self.driver = ChainDriver([self.other, self.chain], pull_low=dut.pull_low, line=dut.line)
        self.edges = []

    @classmethod
    async def enumerated(cls, dut):
        dut.pull_low.value = 0
        await Timer(1, "us")
        bench = cls(dut)
        await Timer(150, "us")
        await bench.send(command_line(INIT, 1, 5), then_us=200)
        cocotb.start_soon(bench.record())
        return bench

    async def record(self):
        while True:
            await self.dut.line.value_change
            self.edges.append((self.driver.now_ns, int(self.dut.line.value[1])))

    async def send(self, line, then_us=20):
        start = self.driver.now_ns
        for bit in line:
            self.dut.pull_low.value = 0b10 if bit == "0" else 0
            await Timer(500, "ns")
        await Timer(then_us, "us")
        return start


@cocotb.test
@cocotb.parametrize(rise_ns=[0, 50])
async def wire_carries_the_command_and_then_the_replies(dut, rise_ns):
    bench = await Bench.enumerated(dut)
    bench.chain.faults.rise_ns = rise_ns
    for led in bench.chain.leds:
        led.temperature = 0x153
    start = await bench.send(command_line(READ_TEMP), then_us=200)
    first_reply = start + 86 * 500 + 2 * 2 * 4 * US
    expected = [
        *edges_of(command_line(READ_TEMP), start),
        *edges_of(reply_line(2, 0x153), first_reply),
        *edges_of(reply_line(1, 0x153), first_reply + 1.43 * 61 * 500),
    ]
    assert [level for _, level in bench.edges] == [level for _, level in expected]
    assert [time for time, _ in bench.edges] == pytest.approx(
        [time + level * rise_ns for time, level in expected], abs=0.01
    )
    assert (bench.other.commands, bench.chain.commands) == (0, 2)
    bench.driver.check()


@cocotb.test
async def short_holds_the_wire_low_until_it_is_cleared(dut):
    bench = await Bench.enumerated(dut)
    bench.chain.faults.stuck_low = True
    await Timer(1, "ns")
    assert dut.line.value == 0b01
    await bench.send(command_line(SET_RGB, 1, 1))
    bench.chain.faults.clear()
    await Timer(20, "us")
    assert dut.line.value == 0b11
    await bench.send(command_line(SET_RGB, 2, 2))
    assert bench.chain.colours == [DARK, (0, 0, 2)]
    bench.driver.check()


@cocotb.test
async def endless_reply_stops_when_it_is_cleared(dut):
    bench = await Bench.enumerated(dut)
    bench.chain.faults.endless = True
    await bench.send(command_line(READ_TEMP), then_us=500)
    cleared = bench.driver.now_ns
    bench.chain.faults.clear()
    await Timer(500, "us")
    time, level = bench.edges[-1]
    assert level == 1
    assert abs(time - cleared) < 61 * 500


@cocotb.test
async def check_names_the_chain_and_each_breach(dut):
    bench = await Bench.enumerated(dut)
    await bench.send(flipped(command_line(SET_RGB, 1, 1), 3))
    dut.pull_low.value = 0b01
    await Timer(30, "us")
    with pytest.raises(AssertionError, match=r"chain 0: .*held-low.*\nchain 1: .*sync"):
        bench.driver.check()


@cocotb.test
async def ports_must_be_as_wide_as_the_models_are_many(dut):
    with pytest.raises(ValueError, match="pull_low has 2 bits"):
        ChainDriver(Chain(1), pull_low=dut.pull_low, line=dut.line)
    with pytest.raises(ValueError, match="clk has 2 bits"):
        StripDriver(Strip(1), clk=dut.clk, dat=dut.dat)


@cocotb.test
@cocotb.parametrize(setup_ns=[10, 9])
async def strip_gets_its_own_wires_and_their_timing(dut, setup_ns):
    dut.clk.value = dut.dat.value = 0
    await Timer(1, "us")
    strips = [Strip(1), Strip(1)]
    driver = StripDriver(strips, clk=dut.clk, dat=dut.dat)
    for bit in f"{0xFF030201:064b}":
        dut.dat.value = int(bit) << 1
        await Timer(setup_ns, "ns")
        for level in (0b10, 0):
            dut.clk.value = level
            await Timer(40, "ns")
    assert [strip.colours for strip in strips] == [[DARK], [(1, 2, 3)]]
    if setup_ns == 10:
        driver.check()
    else:
        with pytest.raises(AssertionError, match=r"strip 1: .*set up for 9\.0 ns"):
            driver.check()
