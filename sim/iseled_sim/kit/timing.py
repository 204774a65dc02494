"""Waiting and driving in simulated time, without waking Python for every clock cycle."""

from typing import Any

from cocotb.simtime import convert, get_sim_time
from cocotb.triggers import RisingEdge, Timer


def now_ns() -> float:
    return get_sim_time("ns")


async def until(time_ns: float) -> None:
    """Returns at once if that time has passed."""
    steps = convert(time_ns, "ns", to="step", round_mode="round") - get_sim_time("step")
    if steps > 0:
        await Timer(steps, "step")


async def cycles(clk: Any, count: int) -> None:
    """Waits for `count` rising edges of a steady clock, and sleeps through most of them."""
    if count > 4:
        await RisingEdge(clk)
        first_ns = now_ns()
        await RisingEdge(clk)
        await until(first_ns + (count - 1.5) * (now_ns() - first_ns))
        count = 1
    for _ in range(count):
        await RisingEdge(clk)


async def play(signal: Any, bits: str, bit_ns: float, *, late_rise_ns: float = 0) -> None:
    """Drives a string of bits, timing each edge from the first so that no rounding adds up."""
    start_ns = now_ns()
    for n, bit in enumerate(bits):
        if n == 0 or bit != bits[n - 1]:
            await until(start_ns + n * bit_ns + (late_rise_ns if bit == "1" else 0))
            signal.value = int(bit)
    await until(start_ns + len(bits) * bit_ns)
