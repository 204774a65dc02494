"""The line's sending half: the framer and the transmitter, against known commands."""

from itertools import pairwise
from typing import Any

import cocotb
from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from cocotb.triggers import FallingEdge, Timer

from iseled_gateware.line.framer import Framer
from iseled_gateware.line.timebase import BitTimer
from iseled_gateware.line.transmitter import Pace, Transmitter
from iseled_sim.benches.harness import Design, Dut, cycle_ps, pulse, start, wait_cycles
from iseled_sim.benches.vectors import VECTORS
from iseled_sim.kit import ChainDriver, CommandFrame, LineMonitor, Scoreboard, StreamSource
from iseled_sim.kit.timing import now_ns, until
from iseled_sim.seddled import Chain

CHAINS = 18  # more than one RAM of the transmitter serves
CLOCK_HZ, BIT_NS, CYCLES_PER_BIT, CYCLES_PER_SHORT_BIT = 36e6, 500, 18, 14


class SendingHalf(wiring.Component):
    def __init__(self) -> None:
        command = {"nibbles": In(stream.Signature(4)), "chain": In(range(CHAINS)), "crc": In(1)}
        slot = {"framed": Out(1), "seal": In(1), "open": Out(1)}
        pins = {"pull_low": Out(CHAINS), "line": In(CHAINS)}
        super().__init__(command | slot | pins | {"pace": In(Pace), "set_pace": In(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.timer = timer = BitTimer(
            cycles_per_bit=CYCLES_PER_BIT, cycles_per_short_bit=CYCLES_PER_SHORT_BIT
        )
        m.submodules.framer = framer = Framer()
        m.submodules.tx = tx = Transmitter(chains=CHAINS, cycles_per_bit=CYCLES_PER_SHORT_BIT)
        wiring.connect(m, wiring.flipped(self.nibbles), framer.i)
        wiring.connect(m, framer.o, tx.slot.symbols)
        m.d.comb += [
            framer.crc.eq(self.crc),
            self.framed.eq(framer.done),
            timer.short.eq(tx.short),
            tx.bit.eq(timer.bit),
            tx.slot.chain.eq(self.chain),
            tx.slot.crc.eq(self.crc),
            tx.slot.include.eq(framer.done),
            tx.slot.seal.eq(self.seal),
            self.open.eq(tx.slot.open),
            tx.pace.eq(self.pace),
            tx.set_pace.eq(self.set_pace),
            self.pull_low.eq(tx.pull_low),
        ]
        return m


VIEW = ["seal", "open", "chain", "nibbles__valid", "nibbles__payload", "framed"]
VIEW += [f"pull_low[{chain}]" for chain in (0, 1, CHAINS - 1)]
DESIGNS = [Design(SendingHalf, CLOCK_HZ, VIEW)]


async def start_transmitter(dut: Dut) -> None:
    await start(dut, nibbles__valid=0, seal=0, set_pace=0, chain=0, crc=0, pace=0)


async def set_pace(dut: Dut, **fields: int) -> None:
    dut.pace.value = Pace.const(fields).as_bits()
    await pulse(dut, dut.set_pace)


async def send_slot(dut: Dut, commands: dict[int, CommandFrame]) -> None:
    """`commands` maps chains to commands."""
    nibbles = StreamSource(dut, "nibbles")
    await pulse(dut, dut.seal)
    while not dut.open.value:
        await Timer(1, "us")
        await pulse(dut, dut.seal)
    for chain, command in commands.items():
        dut.chain.value, dut.crc.value = chain, command.crc
        digits = f"{command.instruction:x}{command.address:03x}{command.data:06x}"
        await nibbles.send(*(int(digit, 16) for digit in digits))
        await FallingEdge(dut.framed)
        await wait_cycles(dut)
    await pulse(dut, dut.seal)


async def sample_lines(dut: Dut, bits: int) -> list[str]:
    """The bits on each chain from the next edge on. Both ends of every bit must agree."""
    await dut.pull_low.value_change
    start_ns, samples = now_ns(), []
    for n in range(bits):
        await until(start_ns + n * BIT_NS + 5)
        samples.append(str(~dut.pull_low.value)[::-1])
        await until(start_ns + (n + 1) * BIT_NS - 5)
        assert str(~dut.pull_low.value)[::-1] == samples[-1]
    return ["".join(chain) for chain in zip(*samples, strict=True)]


def command_of(vector: dict[str, Any]) -> CommandFrame:
    return CommandFrame(vector["instruction"], vector["address"], vector["data"], vector["crc"])


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def vectors_appear_bit_for_bit_on_every_chain(dut: Dut) -> None:
    await start_transmitter(dut)
    vectors = VECTORS["commands"]
    for shift in range(len(vectors)):
        chosen = {
            chain: vectors[(chain + shift) % len(vectors)]
            for chain in range(CHAINS)
            if chain % len(vectors) != shift
        }
        sampled = cocotb.start_soon(sample_lines(dut, 140))
        await send_slot(dut, {chain: command_of(vector) for chain, vector in chosen.items()})
        for chain, bits in enumerate(await sampled):
            expected = chosen[chain]["line"].replace(" ", "") if chain in chosen else ""
            assert bits == expected.ljust(140, "1")


@cocotb.test(timeout_time=5, timeout_unit="ms")
@cocotb.parametrize(
    (("crc", "pause", "period"), [(1, None, 123), (0, None, 109), (1, 26, 112), (0, 127, 203)])
)
async def commands_follow_after_exactly_the_pause(
    dut: Dut, crc: int, pause: int | None, period: int
) -> None:
    await start_transmitter(dut)
    if pause:
        await set_pace(dut, crc=crc, pause=pause)
    driver = ChainDriver([Chain(1) for _ in range(CHAINS)], pull_low=dut.pull_low, line=dut.line)
    sent = Scoreboard[CommandFrame]("commands")
    monitor = LineMonitor(dut.line, bit=CHAINS - 1, on_command=sent.observe)
    await Timer(150, "us")
    for address in range(4):
        sent.expect(set_rgb := CommandFrame(4, address, 0x123456, bool(crc)))
        await send_slot(dut, {CHAINS - 1: set_rgb})
    await sent.wait()
    await Timer(150, "us")
    driver.check()
    starts = [(frame.start_ns - monitor.frames[0].start_ns) / BIT_NS for frame in monitor.frames]
    assert [round(bits, 1) for bits in starts] == [0, period, 2 * period, 3 * period]


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def a_new_pace_changes_no_frame_halfway_and_only_its_own_kind(dut: Dut) -> None:
    await start_transmitter(dut)
    monitor = LineMonitor(dut.pull_low, inverted=True)
    commands = [CommandFrame(4, 1, 0x123456, crc) for crc in (True, True, True, False)]
    await send_slot(dut, {0: commands[0]})
    await Timer(20, "us")
    await set_pace(dut, crc=1, pause=30, short=1)
    for command in commands[1:]:
        await send_slot(dut, {0: command})
    frames = await monitor.wait(4)
    assert frames == [*commands]
    long, short = CYCLES_PER_BIT, CYCLES_PER_SHORT_BIT
    assert [round(1000 * frame.bit_ns / cycle_ps(), 2) for frame in frames] == [
        long,
        short,
        short,
        long,
    ]
    pauses = [(later.start_ns - first.end_ns) / first.bit_ns for first, later in pairwise(frames)]
    assert [round(bits) for bits in pauses] == [37, 30, 30]
