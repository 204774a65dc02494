import random

import cocotb
from cocotb.triggers import FallingEdge, ReadOnly, RisingEdge, Timer

from iseled.link.format import BAUD_RATES, preamble
from pins import now_ns, play, pulse, receive_uart, start, uart_bits


async def start_uart(dut, baud):
    """Gives the ports, with the UART at `baud`, and the list that received bytes go to."""
    ports = await start(dut, "uart", rx=1, i__valid=0, o__ready=1, confirm=0)
    received = []

    async def collect():
        while True:
            await RisingEdge(ports.o__valid)
            await ReadOnly()
            received.append(int(ports.o__payload.value))

    cocotb.start_soon(collect())
    await play(ports.rx, uart_bits(preamble(baud)[: 25 if baud < 1e6 else None]), 1e9 / baud)
    await pulse(ports, ports.confirm)
    received.clear()
    return ports, received


def some_bytes(baud):
    extremes = bytes([0x00, 0xFF, 0x55, 0xAA, 0x80, 0x7F, 0x01])
    return extremes + random.Random(baud).randbytes(min(200, baud // 30_000))


@cocotb.test(timeout_time=20, timeout_unit="ms")
@cocotb.parametrize(baud=BAUD_RATES[1:])
async def two_percent_of_clock_error_do_no_harm(dut, baud):
    ports, received = await start_uart(dut, baud)
    data = some_bytes(baud)
    for error in (-0.02, 0.02):
        await play(ports.rx, uart_bits(data) + "11", 1e9 / baud / (1 + error))
    assert bytes(received) == data * 2


@cocotb.test(timeout_time=20, timeout_unit="ms")
@cocotb.parametrize(high_share=[0.43, 0.57], error=[-0.001, 0.001])
async def twelve_mbaud_takes_uneven_bit_widths(dut, high_share, error):
    """The two crystals drift apart, so the edges meet every phase of our clock."""
    ports, received = await start_uart(dut, 12_000_000)
    data, bit_ns = some_bytes(12_000_000), 1e3 / 12 / (1 + error)
    # Of two bits, one gets `high_share`: once by level, and once by position.
    await play(ports.rx, uart_bits(data) + "11", bit_ns, late_rise_ns=(1 - 2 * high_share) * bit_ns)
    widths = (round(100 * high_share), round(100 - 100 * high_share))
    fine = "".join(bit * widths[n % 2] for n, bit in enumerate(uart_bits(data) + "11"))
    await play(ports.rx, fine, bit_ns / 50)
    assert bytes(received) == data * 2


@cocotb.test(timeout_time=20, timeout_unit="ms")
@cocotb.parametrize(baud=BAUD_RATES)
async def bytes_leave_back_to_back(dut, baud):
    ports, _ = await start_uart(dut, baud)
    data, sent, taken_at = some_bytes(baud)[:12], [], []
    cocotb.start_soon(receive_uart(ports.tx, baud, sent))
    for byte in data:
        ports.i__payload.value, ports.i__valid.value = byte, 1
        if not ports.i__ready.value:
            await RisingEdge(ports.i__ready)
        await RisingEdge(ports.clk)
        await FallingEdge(ports.clk)
        taken_at.append(now_ns())
    ports.i__valid.value = 0
    await Timer(round(30e9 / baud), "ns")
    assert bytes(sent) == data
    assert abs((taken_at[-1] - taken_at[0]) / (len(data) - 1) * baud / 10e9 - 1) < 0.005
