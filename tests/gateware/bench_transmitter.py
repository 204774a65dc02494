import cocotb
from cocotb.triggers import FallingEdge, Timer

from benches import TRANSMITTER_CHAINS
from iseled_sim.drivers import ChainDriver
from iseled_sim.seddled import Chain
from pins import now_ns, pulse, start, until
from vectors import VECTORS

BIT_NS = 500
SET_RGB = {"instruction": 4, "address": 1, "data": 0x123456, "crc": True}


async def start_transmitter(dut):
    idle = dict.fromkeys(("nibbles__valid", "seal", "set_pause", "chain", "crc", "pause"), 0)
    return await start(dut, "transmitter", **idle)


async def send_slot(ports, commands):
    """`commands` maps chains to commands."""
    await pulse(ports, ports.seal)
    while not ports.open.value:
        await Timer(1, "us")
        await pulse(ports, ports.seal)
    for chain, command in commands.items():
        ports.chain.value, ports.crc.value = chain, command["crc"]
        for nibble in "{instruction:x}{address:03x}{data:06x}".format(**command):
            ports.nibbles__payload.value, ports.nibbles__valid.value = int(nibble, 16), 1
            await FallingEdge(ports.clk)
        ports.nibbles__valid.value = 0
        await FallingEdge(ports.framed)
        await FallingEdge(ports.clk)
    await pulse(ports, ports.seal)


async def sample_lines(ports, bits):
    """The bits on each chain from the next edge on. Both ends of every bit must agree."""
    await ports.pull_low.value_change
    start_ns, samples = now_ns(), []
    for n in range(bits):
        await until(start_ns + n * BIT_NS + 5)
        samples.append(str(~ports.pull_low.value)[::-1])
        await until(start_ns + (n + 1) * BIT_NS - 5)
        assert str(~ports.pull_low.value)[::-1] == samples[-1]
    return ["".join(chain) for chain in zip(*samples, strict=True)]


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def vectors_appear_bit_for_bit_on_every_chain(dut):
    ports = await start_transmitter(dut)
    vectors = VECTORS["commands"]
    for shift in range(len(vectors)):
        commands = {
            chain: vectors[(chain + shift) % len(vectors)]
            for chain in range(TRANSMITTER_CHAINS)
            if chain % len(vectors) != shift
        }
        sampled = cocotb.start_soon(sample_lines(ports, 140))
        await send_slot(ports, commands)
        for chain, bits in enumerate(await sampled):
            expected = commands[chain]["line"].replace(" ", "") if chain in commands else ""
            assert bits == expected.ljust(140, "1")


@cocotb.test(timeout_time=5, timeout_unit="ms")
@cocotb.parametrize(
    (("crc", "setting", "period"), [(1, None, 123), (0, None, 109), (1, 26, 112), (0, 127, 203)])
)
async def commands_follow_each_other_after_exactly_the_pause(dut, crc, setting, period):
    ports = await start_transmitter(dut)
    if setting:
        ports.pause.value = crc << 7 | setting
        await pulse(ports, ports.set_pause)
    chains = [Chain(1) for _ in range(TRANSMITTER_CHAINS)]
    driver = ChainDriver(chains, pull_low=ports.pull_low, line=ports.line)
    heard = []
    chains[-1].on_command = heard.append
    await Timer(150, "us")
    for _ in range(4):
        await send_slot(ports, {TRANSMITTER_CHAINS - 1: SET_RGB | {"crc": crc}})
    await Timer(300, "us")
    driver.check()
    starts = [round((command.start_ns - heard[0].start_ns) / BIT_NS, 1) for command in heard]
    assert starts == [0, period, 2 * period, 3 * period]
