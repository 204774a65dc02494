"""Memories that never read and write one address at once, which iCE40 RAM leaves undefined."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out


class BulkRAM(wiring.Component):
    """Single-port bytes, undefined at first. A platform supplies its own by `get_bulk_ram(ram)`.

    Members
    -------
    addr, w_en, w_data : In
    r_data : Out
        The addressed byte, in the cycle after one with no write. After a write it is undefined.
    """

    def __init__(self, *, depth: int) -> None:
        self.depth = depth
        super().__init__(
            {"addr": In(range(depth)), "w_en": In(1), "w_data": In(8), "r_data": Out(8)}
        )

    def elaborate(self, platform: Any) -> Any:
        if hasattr(platform, "get_bulk_ram"):
            return platform.get_bulk_ram(self)

        m = Module()
        m.submodules.memory = memory = Memory(shape=8, depth=self.depth, init=[])
        write, read = memory.write_port(), memory.read_port()
        m.d.comb += [
            write.addr.eq(self.addr),
            write.data.eq(self.w_data),
            write.en.eq(self.w_en),
            read.addr.eq(self.addr),
            read.en.eq(~self.w_en),
            self.r_data.eq(read.data),
        ]
        return m


class LaneTable(wiring.Component):
    """One word for each lane, with a second port for reading. A reset leaves the words as they are.

    Members
    -------
    lane, w_en, w_data : In
        `w_en` has a bit for each of the word's `parts`.
    data : Out
        Follows `lane` by a cycle, but stands still in the cycle after a write.
    other_lane : In, other_data : Out
        The second port, with the same timing.
    """

    def __init__(self, *, width: int, lanes: int, parts: int = 1) -> None:
        self._lanes = lanes
        super().__init__(
            {
                "lane": In(range(lanes)),
                "w_en": In(parts),
                "w_data": In(width),
                "data": Out(width),
                "other_lane": In(range(lanes)),
                "other_data": Out(width),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        m.submodules.memory = memory = Memory(
            shape=len(self.data),
            depth=max(2, 1 << len(self.lane)),
            init=[],
            attrs={"ram_style": "block"},
        )
        write = memory.write_port(granularity=len(self.data) // len(self.w_en))
        reading = Signal()
        m.d.comb += [
            write.addr.eq(self.lane),
            write.data.eq(self.w_data),
            write.en.eq(self.w_en),
            reading.eq(~self.w_en.any()),
        ]
        for lane, output in ((self.lane, self.data), (self.other_lane, self.other_data)):
            read = memory.read_port()
            m.d.comb += [read.addr.eq(lane), read.en.eq(reading), output.eq(read.data)]

        return m
