import cocotb
from cocotb.triggers import FallingEdge, RisingEdge, Timer

from iseled.link.format import MEASUREMENT_OFFSET, Cause
from pins import CYCLE_PS, play, pulse, start
from vectors import VECTORS

GOOD = VECTORS["replies"][0]["line"].replace(" ", "")


async def start_receiver(dut):
    ports = await start(dut, "receiver", line=1, crc=1, start=0)
    await Timer(10, "us")
    return ports


async def judge(ports):
    """Address, data and cause of the captured frame."""
    assert ports.full.value
    await pulse(ports, ports.start)
    data = []
    while not ports.done.value:
        if ports.byte_valid.value:
            data.append(int(ports.byte.value))
        await FallingEdge(ports.clk)
    cause = Cause(int(ports.cause.value))
    await Timer(1, "us")
    assert not ports.full.value
    return *divmod(int.from_bytes(bytes(data), "big"), 0x1000), cause


async def receive(ports, bits, bit_ns=500, **options):
    await play(ports.line, bits + "1" * 12, bit_ns, **options)
    return await judge(ports)


@cocotb.test(timeout_time=5, timeout_unit="ms")
@cocotb.parametrize(late_rise_ns=[0, 50])
async def vectors_decode_with_a_new_bit_time_each_frame(dut, late_rise_ns):
    ports = await start_receiver(dut)
    for vector in VECTORS["replies"]:
        ports.crc.value = vector["crc"]
        for bit_ns in (350, 750, 384, 714, 500):
            bits = vector["line"].replace(" ", "")
            reply = await receive(ports, bits, bit_ns, late_rise_ns=late_rise_ns)
            assert reply == (vector["address"], vector["data"], Cause.NONE)
            cycles = int(ports.measured.value) + MEASUREMENT_OFFSET
            assert abs(cycles - 4000 * bit_ns / CYCLE_PS) <= 1


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def bad_frames_are_reported_with_their_cause(dut):
    ports = await start_receiver(dut)
    for bits, cause in (
        (GOOD[:15], Cause.SYNC),
        (GOOD[:25] + "00010" + GOOD[30:], Cause.CODE),
        (GOOD[:45] + "1" * 16, Cause.LENGTH),
        (GOOD[:55] + "010111", Cause.LENGTH),
        (GOOD[:55] + "111110", Cause.LENGTH),
        (GOOD[:50] + "01010" + GOOD[55:], Cause.CRC),
        (GOOD, Cause.NONE),
    ):
        assert (await receive(ports, bits))[2] == cause, bits


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def a_frame_that_finds_the_receiver_full_is_flagged_and_spares_the_first(dut):
    ports = await start_receiver(dut)
    await play(ports.line, GOOD + "1" * 12, 500)
    second = cocotb.start_soon(
        play(ports.line, VECTORS["replies"][1]["line"].replace(" ", ""), 500)
    )
    await RisingEdge(ports.overrun)
    await second
    assert await judge(ports) == (27, 339, Cause.NONE)
