"""Drivers for streams: an item moves at each rising clock edge at which valid and ready are 1.

The ports of the stream `name` are `name__valid`, `name__ready` and `name__payload`, as Amaranth
names them, or the same with one underscore. A stream without `ready` is always ready. An item is

- an integer, for a plain payload;
- a dict, if `fields` is the payload's Amaranth struct layout;
- a dict, if `fields` lists the names of separate ports, such as "address" for `name_address`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import cocotb
from amaranth.lib import data
from cocotb.triggers import Event, FallingEdge, RisingEdge

from .timing import cycles, now_ns

Delay = int | Callable[[], int]
"""A number of clock cycles, or a function that gives one for each item."""


def _cycles(delay: Delay) -> int:
    return delay() if callable(delay) else delay


class _Stream:
    def __init__(self, dut: Any, name: str, fields: Any, clk: Any) -> None:
        joints = [joint for joint in ("__", "_") if hasattr(dut, f"{name}{joint}valid")]
        if not joints:
            raise ValueError(f"the design has neither {name}__valid nor {name}_valid")
        prefix = name + joints[0]
        self.name = name
        self.clk = dut.clk if clk is None else clk
        self.valid = getattr(dut, f"{prefix}valid")
        self.ready: Any = getattr(dut, f"{prefix}ready", None)
        # For each field: its port, and its offset and width there.
        self._fields: dict[Any, tuple[Any, int, int]] = {}
        self._plain = fields is None
        if self._plain or isinstance(fields, Sequence):
            for field in fields or ["payload"]:
                port = getattr(dut, prefix + field)
                self._fields[field] = port, 0, len(str(port.value))
        else:
            for field, place in data.Layout.cast(fields):
                self._fields[field] = getattr(dut, f"{prefix}payload"), place.offset, place.width

    @property
    def is_ready(self) -> bool:
        return self.ready is None or self.ready.value == 1

    def read(self) -> Any:
        item = {
            field: int(port.value) >> offset & (1 << width) - 1
            for field, (port, offset, width) in self._fields.items()
        }
        return item["payload"] if self._plain else item

    def write(self, item: Any) -> None:
        values = {port: 0 for port, _, _ in self._fields.values()}
        for field, given in ({"payload": item} if self._plain else item).items():
            if field not in self._fields:
                raise ValueError(f"{self.name} has the fields {list(self._fields)}, not {field!r}")
            port, offset, width = self._fields[field]
            value = int(getattr(given, "value", given))  # it may be an enum
            if not 0 <= value < 1 << width:
                raise ValueError(f"{value} does not fit the {width} bits of {self.name}'s {field}")
            values[port] |= value << offset
        for port, value in values.items():
            port.value = value


class StreamSource:
    """Feeds an input stream of the design. `gaps` is the idle cycles before each item."""

    def __init__(
        self, dut: Any, name: str, *, fields: Any = None, gaps: Delay = 0, clk: Any = None
    ) -> None:
        self.gaps = gaps
        self._stream = _Stream(dut, name, fields, clk)
        self._stream.valid.value = 0

    async def send(self, *items: Any) -> None:
        """Returns at the clock edge at which the design takes the last item."""
        stream = self._stream
        try:
            for item in items:
                await cycles(stream.clk, _cycles(self.gaps))
                await FallingEdge(stream.clk)
                stream.write(item)
                stream.valid.value = 1
                await RisingEdge(stream.clk)
                while not stream.is_ready:
                    await RisingEdge(stream.ready)
                    await RisingEdge(stream.clk)
                stream.valid.value = 0
        finally:
            stream.valid.value = 0


class StreamSink:
    """Takes items from an output stream of the design, into `items` and to `on_item`.

    `stalls` is the back-pressure: the cycles for which each item is refused. The test fails if
    the design withdraws or changes an item that was refused.
    """

    def __init__(
        self,
        dut: Any,
        name: str,
        *,
        fields: Any = None,
        stalls: Delay = 0,
        on_item: Callable[[Any], object] | None = None,
        clk: Any = None,
    ) -> None:
        self.items: list[Any] = []
        self._stream = _Stream(dut, name, fields, clk)
        self._on_item = on_item
        self._paused = self._refusing = False
        self._resumed = Event()
        self._arrived = Event()
        self.stalls = stalls
        cocotb.start_soon(self._take())

    @property
    def stalls(self) -> Delay:
        return self._stalls

    @stalls.setter
    def stalls(self, stalls: Delay) -> None:
        if stalls:
            self._require_ready()
        self._stalls = stalls
        self._plan_stall()

    def pause(self) -> None:
        """Refuses all items from the next one on, until `resume`."""
        self._require_ready()
        self._paused = True
        self._resumed.clear()
        self._set_ready(False)

    def resume(self) -> None:
        self._paused = False
        self._resumed.set()

    async def receive(self, count: int) -> list[Any]:
        """Removes the oldest `count` items from `items` and returns them, once they are there."""
        while len(self.items) < count:
            self._arrived.clear()
            await self._arrived.wait()
        taken, self.items[:] = self.items[:count], self.items[count:]
        return taken

    def _require_ready(self) -> None:
        if self._stream.ready is None:
            raise ValueError(f"{self._stream.name} has no ready signal, so it cannot be held back")

    def _plan_stall(self) -> None:
        self._stall = _cycles(self._stalls)
        self._set_ready(not self._stall)

    def _set_ready(self, ready: bool) -> None:
        if self._stream.ready is not None:
            self._stream.ready.value = int(ready and not self._paused and not self._refusing)

    async def _offered(self) -> Any:
        """The item at the next clock edge that has one."""
        stream = self._stream
        await RisingEdge(stream.clk)
        while stream.valid.value != 1:
            await RisingEdge(stream.valid)
            await RisingEdge(stream.clk)
        return stream.read()

    async def _take(self) -> None:
        stream = self._stream
        while True:
            item = await self._offered()
            while not stream.is_ready:
                stall, self._stall = self._stall, 0
                await self._refuse(stall - 1)
                if stream.valid.value != 1 or stream.read() != item:
                    raise AssertionError(
                        f"{stream.name}: by {now_ns():,.0f} ns, {item} was withdrawn or changed "
                        "before it was taken"
                    )
            self._plan_stall()
            self.items.append(item)
            self._arrived.set()
            if self._on_item is not None:
                self._on_item(item)

    async def _refuse(self, count: int) -> None:
        """Returns at the clock edge after that many more, or after a pause, with `ready` raised."""
        self._refusing = True
        await cycles(self._stream.clk, count)
        if self._paused:
            await self._resumed.wait()
        await FallingEdge(self._stream.clk)
        self._refusing = False
        self._set_ready(True)
        await RisingEdge(self._stream.clk)
