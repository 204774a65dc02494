"""What the cocotb testbenches share."""

from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, FallingEdge, Timer

from benches import WHOLE

CYCLE_PS = 2 * round(1e12 / WHOLE.clock_hz / 2)


class Ports:
    """The ports of one bench. Where a design is simulated alone, they have no prefix."""

    def __init__(self, dut, name):
        self._dut = dut
        self._name = name if hasattr(dut, f"{name}_clk") else None

    def __getattr__(self, port):
        joint = "_" if port in ("clk", "rst") else "__"
        handle = getattr(self._dut, f"{self._name}{joint}{port}" if self._name else port)
        setattr(self, port, handle)
        return handle


async def start(dut, name, **inputs):
    ports = Ports(dut, name)
    for port, value in {**inputs, "rst": 1}.items():
        getattr(ports, port).value = value
    Clock(ports.clk, CYCLE_PS, "ps", impl="gpi").start(start_high=False)
    await ClockCycles(ports.clk, 8, rising=False)
    ports.rst.value = 0
    return ports


async def pulse(ports, signal):
    await FallingEdge(ports.clk)
    signal.value = 1
    await FallingEdge(ports.clk)
    signal.value = 0


def now_ns():
    return get_sim_time("ps") / 1000


async def until(time_ns):
    if (delay := round(time_ns * 1000) - get_sim_time("ps")) > 0:
        await Timer(delay, "ps")


async def play(signal, bits, bit_ns, *, late_rise_ns=0):
    """Drives a string of bits, timing each edge from the first so that no rounding adds up."""
    start_ns = now_ns()
    for n, bit in enumerate(bits):
        if n == 0 or bit != bits[n - 1]:
            await until(start_ns + n * bit_ns + (late_rise_ns if bit == "1" else 0))
            signal.value = int(bit)
    await until(start_ns + len(bits) * bit_ns)


def uart_bits(data):
    return "".join(f"0{f'{byte:08b}'[::-1]}1" for byte in data)


async def receive_uart(signal, baud, into):
    while True:
        await FallingEdge(signal)
        start_ns, bits = now_ns(), ""
        for n in range(10):
            await until(start_ns + (n + 0.5) * 1e9 / baud)
            bits += str(signal.value)
        if bits[0] + bits[9] == "01":
            into.append(int(bits[8:0:-1], 2))
