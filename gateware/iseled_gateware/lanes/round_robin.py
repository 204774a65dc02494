"""Decides which lane the scheduler visits next."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class RoundRobin(wiring.Component):
    """On `advance`, moves to the lane that is `calling`, else stays if asked `again`, else
    takes the next lane in turn.

    Each lane is `in_turn` once in a round, and `new_round` pulses between rounds. A `tick`
    makes the next round `ticking`. The lanes are `quiet` after a whole round without `work`.
    """

    def __init__(self, *, lanes: int) -> None:
        self._lanes = lanes
        super().__init__(
            {
                "advance": In(1),
                "call": In(1),
                "calling": In(range(lanes)),
                "again": In(1),
                "lane": Out(range(lanes)),
                "in_turn": Out(1),
                "new_round": Out(1),
                "tick": In(1),
                "ticking": Out(1),
                "work": In(1),
                "quiet": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        turn = Signal.like(self.lane)
        m.d.sync += self.new_round.eq(0)
        with m.If(self.advance):
            m.d.sync += self.in_turn.eq(0)
            with m.If(self.call):
                m.d.sync += self.lane.eq(self.calling)
            with m.Elif(~self.again):
                m.d.sync += [
                    self.lane.eq(turn),
                    self.in_turn.eq(1),
                    self.new_round.eq(turn == 0),
                    turn.eq(Mux(turn == self._lanes - 1, 0, turn + 1)),
                ]

        tick_due = Signal()
        worked = Signal(init=1)
        with m.If(self.new_round):
            m.d.sync += [self.ticking.eq(tick_due), tick_due.eq(0)]
            m.d.sync += [self.quiet.eq(~worked), worked.eq(0)]
        with m.If(self.tick):
            m.d.sync += tick_due.eq(1)
        with m.If(self.work):
            m.d.sync += [self.quiet.eq(0), worked.eq(1)]

        return m
