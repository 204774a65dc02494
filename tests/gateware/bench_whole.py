"""The whole design through its UART pins, driven by the real host library."""

import random

import cocotb
from cocotb.task import bridge, resume
from cocotb.triggers import Timer

from benches import WHOLE
from board_time import SteppingTransport, short_timing
from iseled import Board
from iseled.protocol.profile import load_profile
from iseled_sim.clocked import Strip
from iseled_sim.drivers import ChainDriver, StripDriver
from iseled_sim.seddled import Chain
from pins import now_ns, play, receive_uart, start, uart_bits

BAUD = 6_000_000
OUTPUTS = ("tx", "pull_low", "clocked_clk", "clocked_dat", "idle", "heartbeat", "activity", "error")


class SerialPins:
    resting = False

    def __init__(self, ports):
        self._ports = ports
        self._received = bytearray()
        self.now_ns = now_ns()
        cocotb.start_soon(receive_uart(ports.tx, BAUD, self._received))

    @resume
    async def step(self, data):
        await play(self._ports.rx, uart_bits(data) + "1" * 200, 1e9 / BAUD)
        received, self._received[:] = bytes(self._received), b""
        self.now_ns = now_ns()
        return received


async def forbid_x(signal):
    while True:
        assert signal.value.is_resolvable, f"{signal._name} is {signal.value}"
        await signal.value_change


@cocotb.test(timeout_time=20, timeout_unit="ms")
async def the_host_enumerates_lights_and_reads(dut):
    ports = await start(dut, "whole", rx=1, simulated=0, line=3)
    for name in OUTPUTS:
        cocotb.start_soon(forbid_x(getattr(ports, name)))
    chains, strip = [Chain(3, oscillators="worst"), Chain(2, oscillators="random")], Strip(3)
    chains[1].faults.rise_ns = 50
    assert len(chains) == WHOLE.chains
    drivers = (
        ChainDriver(chains, pull_low=ports.pull_low, line=ports.line),
        StripDriver(strip, clk=ports.clocked_clk, dat=ports.clocked_dat),
    )
    rng = random.Random(1)
    *frames, strip_frame = [[tuple(rng.randbytes(3)) for _ in range(n)] for n in (3, 2, 3)]
    transport = SteppingTransport(SerialPins(ports), BAUD)

    @bridge
    def use_board():
        with Board(
            transport, profile=load_profile(), pause=43, timing=short_timing(chains)
        ) as board:
            board.clocked[0].show(strip_frame)
            assert board.scan() == [3, 2]
            board.show(frames)
            return board.read_temperatures(), board.counters().link

    temperatures, counters = await use_board()
    await Timer(20, "us")
    for driver in drivers:
        driver.check()
    assert [chain.colours for chain in chains] == frames and strip.colours == strip_frame
    assert temperatures == [[led.temperature for led in chain.leds] for chain in chains]
    assert not any(vars(counters).values())
