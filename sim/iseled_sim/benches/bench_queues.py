"""The lanes' command FIFOs: a packet goes in whole or not at all, and comes out in order."""

import random

import cocotb

from iseled_gateware.lanes.queues import Queues
from iseled_sim.benches.harness import Design, Dut, pulse, start, wait_cycles
from iseled_sim.kit import Scoreboard, StreamSource

LANES, QUEUE_BYTES = 3, 16
CAPACITY = QUEUE_BYTES - 1
VIEW = [
    *("w__lane", "w__open", "w__bytes__valid", "w__bytes__payload", "w__commit", "w__overflowed"),
    *("r__lane", "r__empty", "r__pop", "r__data"),
]
DESIGNS = [Design(lambda: Queues(lanes=LANES, queue_bytes=QUEUE_BYTES), 36e6, VIEW)]


class Ports:
    """The downlink's side of the queues, and the scheduler's."""

    def __init__(self, dut: Dut) -> None:
        self._dut = dut
        self.bytes = StreamSource(dut, "w__bytes")

    async def write(self, lane: int, packet: bytes, *, commit: bool = True) -> bool:
        """Returns whether the packet fitted. One that did not is never committed."""
        dut = self._dut
        dut.w__lane.value = lane
        await wait_cycles(dut, 3)
        dut.w__open.value = 1
        await self.bytes.send(*packet)
        await wait_cycles(dut)
        fitted = not dut.w__overflowed.value
        if commit and fitted:
            await pulse(dut, dut.w__commit)
        dut.w__open.value = 0
        return fitted

    async def read(self, lane: int, most: int = QUEUE_BYTES) -> bytes:
        """Pops as fast as is allowed, until the queue is empty or `most` bytes have come."""
        dut, data = self._dut, bytearray()
        dut.r__lane.value = lane
        await wait_cycles(dut, 2)
        while len(data) < most and not dut.r__empty.value:
            dut.r__pop.value = 1
            await wait_cycles(dut)
            dut.r__pop.value = 0
            await wait_cycles(dut)
            data.append(int(dut.r__data.value))
        return bytes(data)


async def start_queues(dut: Dut) -> Ports:
    await start(dut, w__lane=0, w__open=0, w__commit=0, w__bytes__valid=0, r__lane=0, r__pop=0)
    queues = Ports(dut)
    for lane in range(LANES):
        await queues.read(lane)  # a reset leaves what an earlier test queued
    return queues


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def each_lane_gives_back_its_own_bytes_in_order(dut: Dut) -> None:
    queues = await start_queues(dut)
    for lane, packet in ((0, b"red"), (2, b"blue"), (0, b"green")):
        assert await queues.write(lane, packet)
    assert [await queues.read(lane) for lane in range(LANES)] == [b"redgreen", b"", b"blue"]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_packet_without_a_commit_leaves_no_trace(dut: Dut) -> None:
    queues = await start_queues(dut)
    await queues.write(1, b"first")
    await queues.write(1, b"damaged", commit=False)
    await queues.write(1, b"second")
    assert await queues.read(1) == b"firstsecond"


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_queue_holds_its_capacity_wherever_it_wraps(dut: Dut) -> None:
    queues = await start_queues(dut)
    for _ in range(QUEUE_BYTES):  # each round starts one byte earlier in the ring
        full = random.randbytes(CAPACITY)
        assert not await queues.write(1, full + b"!")
        assert await queues.write(1, full)
        assert not await queues.write(1, b"overwrites nothing")
        assert await queues.read(1) == full


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_pop_leaves_an_empty_queue_empty(dut: Dut) -> None:
    queues = await start_queues(dut)
    assert await queues.read(2) == b""
    await pulse(dut, dut.r__pop)
    assert await queues.read(2) == b""
    await queues.write(2, b"next")
    assert await queues.read(2) == b"next"


@cocotb.test(timeout_time=2, timeout_unit="ms")
@cocotb.parametrize(longest_gap=[0, 3])
async def the_reader_and_the_writer_share_the_ram(dut: Dut, longest_gap: int) -> None:
    queues = await start_queues(dut)
    queues.bytes.gaps = lambda: random.randint(0, longest_gap)
    scoreboards = [Scoreboard[int](f"lane {lane}") for lane in range(LANES)]

    async def keep_reading() -> None:
        while True:
            lane = random.randrange(LANES)
            for byte in await queues.read(lane, random.randint(1, 8)):
                scoreboards[lane].observe(byte)

    cocotb.start_soon(keep_reading())
    for _ in range(100):
        lane, packet = random.randrange(LANES), random.randbytes(random.randint(1, CAPACITY))
        scoreboards[lane].expect(*packet)
        while not await queues.write(lane, packet):
            pass
    for scoreboard in scoreboards:
        await scoreboard.wait()
