"""Drivers for a design's UART pins: 8 data bits, no parity, one stop bit."""

from typing import Any

import cocotb
from cocotb.triggers import Event, FallingEdge

from .timing import now_ns, play, until


def uart_bits(data: bytes) -> str:
    return "".join(f"0{f'{byte:08b}'[::-1]}1" for byte in data)


class UartSource:
    """Drives the design's receive pin. Change `baud` at any time."""

    def __init__(self, rx: Any, baud: float) -> None:
        self.baud = baud
        self._rx = rx
        rx.value = 1

    async def send(self, data: bytes, *, idle_bits: int = 0) -> None:
        """Sends the bytes back to back, and returns after `idle_bits` more."""
        await play(self._rx, uart_bits(data) + "1" * idle_bits, 1e9 / self.baud)


class UartSink:
    """Reads the design's transmit pin into `data`, and counts bytes with a framing error."""

    def __init__(self, tx: Any, baud: float) -> None:
        self.baud = baud
        self.data = bytearray()
        self.framing_errors = 0
        self._arrived = Event()
        cocotb.start_soon(self._listen(tx))

    async def receive(self, count: int | None = None) -> bytes:
        """Removes `count` bytes from `data` once they are there, or else all that it holds."""
        while len(self.data) < (count or 0):
            self._arrived.clear()
            await self._arrived.wait()
        taken = bytes(self.data[:count])
        del self.data[:count]
        return taken

    async def _listen(self, tx: Any) -> None:
        while True:
            await FallingEdge(tx)
            start_ns, bits = now_ns(), ""
            for n in range(10):
                await until(start_ns + (n + 0.5) * 1e9 / self.baud)
                bits += str(tx.value)
            if bits[0] + bits[9] == "01":
                self.data.append(int(bits[8:0:-1], 2))
                self._arrived.set()
            else:
                self.framing_errors += 1
