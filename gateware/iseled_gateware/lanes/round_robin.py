"""Decides which lane the scheduler visits next."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class RoundRobin(wiring.Component):
    """Gives each lane one turn in a round, with extra visits in between for urgent work.

    Members
    -------
    advance : In, lane : Out
        In the cycle after a pulse, `lane` is the next to visit.
    call, calling : In
        The lane `calling` comes first. One that calls for ever would stop the rounds.
    again : In
        Unless there is a call, the same lane is visited once more.
    in_turn, new_round : Out
        This visit is the lane's turn. `new_round` pulses as the first lane's turn begins.
    tick : In, ticking : Out
        A pulse makes `ticking` high for the whole of the next round. Two in one round count once.
    work : In, quiet : Out
        `quiet` falls in the cycle after `work`, and rises after a whole round without any.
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
