"""Runs the operations of all lanes. docs/link.md defines them."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from iseled.link.format import DONE, EVENT_BYTES, REPLY_GAP_TICKS, Cause, Op

from ..clocked.strips import StripAccess
from ..line.deframer import Deframer
from ..line.framer import FIELD_SYMBOLS, Framer
from ..line.receiver import CapturedFrame
from ..line.receiver_pool import ReceiverAccess
from ..line.transmitter import SlotWriter
from ..ram import LaneTable
from .barrier import Barrier
from .events import EventWriter
from .queues import QueueReader
from .round_robin import RoundRobin

_SENDS = (Op.SEND, Op.SEND_MARKED, Op.SEND_CRC, Op.SEND_CRC_MARKED)
_LISTENS = (Op.COUNT, Op.COLLECT, Op.COUNT_CRC, Op.COLLECT_CRC, Op.DRAIN, Op.ECHO)


class Scheduler(wiring.Component):
    """Visits the lanes one after another, and takes each one step further if it can.

    All that a lane remembers is in RAM: its operation, whose argument counts down in place, and
    one register. A visit takes 4 to 20 cycles and never waits, so no lane holds up another.

    After a reset the queues are emptied, since RAM keeps its contents. Outside a `session`
    no lane waits for another. An operation that is cut short by the end of its queue is
    dropped, with a pulse of `malformed`.
    """

    def __init__(self, *, chains: int, lanes: int) -> None:
        self._chains = chains
        self._lanes = lanes
        super().__init__(
            {
                "powered": In(1),
                "tick": In(1),
                "session": In(1),
                "queued": In(1),
                "queue": Out(QueueReader(lanes)),
                "events": Out(EventWriter()),
                "slot": Out(SlotWriter(chains)),
                "pause": Out(8),
                "set_pause": Out(1),
                "receiver": Out(ReceiverAccess(chains)),
                "frame": In(CapturedFrame),
                "strip": Out(StripAccess(lanes)),
                "quiet": Out(1),
                "bad_reply": Out(1),
                "malformed": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        queue, events, slot = self.queue, self.events, self.slot
        receiver, strip = self.receiver, self.strip

        barrier = Barrier(lanes=self._lanes)
        m.submodules.barrier = ResetInserter(~self.session)(barrier)
        m.submodules.rounds = rounds = RoundRobin(lanes=self._lanes)
        m.submodules.framer = framer = Framer()
        m.submodules.deframer = deframer = Deframer()
        m.submodules.operations = operations = LaneTable(width=16, lanes=self._lanes, parts=2)
        m.submodules.registers = registers = LaneTable(width=12, lanes=self._lanes)
        wiring.connect(m, framer.o, wiring.flipped(slot.symbols))
        wiring.connect(m, wiring.flipped(self.frame), deframer.frame)

        lane, register = rounds.lane, registers.data
        argument, op = operations.data[:12], operations.data[12:]
        # The bits that tell the variants of sending and listening apart.
        reports, has_crc, lenient = op[0], op[1], op[2]
        run, instruction = argument[:8], argument[8:]

        for user in (operations.lane, registers.lane, queue.lane, strip.lane):
            m.d.comb += user.eq(lane)
        m.d.comb += [
            slot.chain.eq(lane),
            slot.crc.eq(has_crc),
            slot.seal.eq(rounds.new_round),
            framer.crc.eq(has_crc),
            deframer.crc.eq(has_crc),
            receiver.chain.eq(lane),
            receiver.echo.eq(op == Op.ECHO),
            rounds.call.eq(receiver.call),
            rounds.calling.eq(receiver.calling),
            rounds.tick.eq(self.tick),
            rounds.work.eq(self.queued),
            barrier.new_round.eq(rounds.new_round),
            barrier.generation.eq(instruction),
            barrier.party.eq(run),
            self.pause.eq(argument),
            strip.half_period.eq(argument),
        ]

        started = Signal()
        with m.If(rounds.quiet & self.powered):
            m.d.sync += started.eq(1)
        m.d.comb += self.quiet.eq(rounds.quiet & started)

        # Tests are made a cycle ahead, which keeps the RAM's delay out of the decisions.
        is_strip = Signal()
        sending = Signal()
        listening = Signal()
        counted_out = Signal()
        timed_out = Signal()
        starved = Signal()
        m.d.sync += [
            is_strip.eq(lane >= self._chains if self._lanes > self._chains else 0),
            sending.eq(op.matches(*_SENDS)),
            listening.eq(op.matches(*_LISTENS)),
            counted_out.eq((run == 0) & (op.matches(*_SENDS) | (instruction == 0))),
            timed_out.eq(register == 0),
            starved.eq(starved | (queue.pop & queue.empty)),
        ]
        ticking = rounds.ticking & rounds.in_turn
        replied = receiver.full & ~is_strip
        strip_busy = strip.busy & is_strip

        # What a visit decides is carried out in the first cycle of the next, before `lane` moves.
        count_down = Signal()
        retire = Signal()
        step_register = Signal()
        load_register = Signal()
        restart_timer = Signal()
        for strobe in (count_down, retire, step_register, load_register, restart_timer):
            m.d.sync += strobe.eq(0)
        m.d.comb += [
            operations.w_data.eq(Cat((argument - 1)[:12], Mux(retire, Op.NONE, op))),
            operations.w_en.eq((count_down | retire).replicate(2)),
            registers.w_data.eq(Mux(load_register, argument, register + Mux(sending, 1, -1))),
            registers.w_en.eq(step_register | load_register | restart_timer),
        ]
        with m.If(restart_timer):
            m.d.comb += registers.w_data.eq(REPLY_GAP_TICKS)

        step = Signal(range(FIELD_SYMBOLS))
        m.d.sync += step.eq(step + 1)
        address_nibbles = [register[8:], register[4:8], register[:4]]
        data_nibble = Mux(step[0], queue.data[:4], queue.data[4:])
        m.d.comb += [
            framer.i.payload.eq(
                Mux(step[2:].any(), data_nibble, Array([instruction, *address_nibbles])[step[:2]])
            ),
            strip.bytes.payload.eq(Mux(step[2:].any(), queue.data, register)),
            events.index.eq(step),
        ]
        outcome = Cat(argument[8:], deframer.cause, receiver.level)
        done_event = Array([lane | Const(DONE), outcome, argument[:8], receiver.measured])

        with m.FSM():
            with m.State("SELECT"):
                m.d.comb += [rounds.advance.eq(1), deframer.clear.eq(1)]
                m.d.sync += [starved.eq(0), rounds.again.eq(0)]
                m.next = "READ"

            with m.State("READ"):
                m.next = "TEST"

            with m.State("TEST"):
                m.next = "DECIDE"

            with m.State("DECIDE"):
                m.d.sync += step.eq(0)
                m.next = "SELECT"
                has_work = (op != Op.NONE) | ~queue.empty | strip_busy
                m.d.comb += rounds.work.eq(self.queued | has_work)
                # A frame that nobody listens for is dropped, or it would call for ever.
                m.d.comb += receiver.release.eq(replied)

                with m.If(op == Op.NONE):
                    with m.If(~queue.empty):
                        m.d.comb += receiver.release.eq(0)
                        m.next = "FETCH"

                with m.Elif(~started):
                    m.d.sync += retire.eq(1)

                with m.Elif(sending):
                    with m.If(counted_out & reports):
                        m.next = "REPORT"
                    with m.Elif(counted_out):
                        m.d.sync += retire.eq(1)
                    with m.Elif(Mux(is_strip, strip.room, slot.open & rounds.in_turn)):
                        m.next = "SEND"

                with m.Elif(listening):
                    m.d.comb += [receiver.release.eq(0), receiver.claim.eq(~is_strip)]
                    with m.If(counted_out | (timed_out & ~replied)):
                        m.next = "REPORT"
                    with m.Elif(replied):
                        m.next = "REPLY-LANE"
                    with m.Else():
                        m.d.sync += step_register.eq(ticking)

                with m.Elif(op == Op.SET):
                    m.d.comb += receiver.release.eq(0)
                    m.d.sync += [load_register.eq(1), retire.eq(1)]

                with m.Elif(op == Op.SYNC):
                    m.d.comb += barrier.arrive.eq(rounds.in_turn & ~strip_busy)
                    m.d.sync += retire.eq((barrier.proceed & rounds.in_turn) | ~self.session)

                # The others take effect when a strip has shifted out all that came before.
                with m.Elif(~strip_busy):
                    with m.If(op == Op.PACE):
                        m.d.comb += self.set_pause.eq(~is_strip)
                        m.d.comb += strip.set_half_period.eq(is_strip)
                        m.d.sync += retire.eq(1)
                    with m.Elif(counted_out):
                        m.next = "REPORT"
                    with m.Else():
                        m.d.sync += count_down.eq(ticking)

            # Two bytes from the queue become the lane's operation.
            with m.State("FETCH"):
                m.d.comb += [
                    queue.pop.eq(step.matches("-0-0")),
                    operations.w_data.eq(queue.data.replicate(2)),
                    operations.w_en.eq(Cat(step[2], step[1])),
                ]
                with m.If(step[2]):
                    m.d.comb += self.malformed.eq(starved & started)
                    m.d.sync += retire.eq(starved)
                    m.next = "SELECT"

            # One command goes to the framer, a nibble a step, or one word to a strip.
            with m.State("SEND"):
                m.d.comb += [
                    queue.pop.eq(step.matches(2, 4, 6)),
                    framer.i.valid.eq(~is_strip),
                    strip.bytes.valid.eq(is_strip & step.matches(2, 4, 6, 8)),
                ]
                with m.If(step == FIELD_SYMBOLS - 1):
                    m.next = "SENT"

            with m.State("SENT"):
                with m.If(framer.done | is_strip):
                    m.d.comb += [slot.include.eq(~is_strip & ~starved), self.malformed.eq(starved)]
                    m.d.sync += [count_down.eq(1), step_register.eq(~is_strip), retire.eq(starved)]
                    # A strip takes words faster than a round comes by.
                    m.d.sync += rounds.again.eq(is_strip & ~starved)
                    m.next = "SELECT"

            # A reply is written as an event while it is checked, and counts only afterwards.
            with m.State("REPLY-LANE"):
                m.d.comb += [deframer.start.eq(1), events.data.eq(lane), events.en.eq(1)]
                m.next = "REPLY"

            with m.State("REPLY"):
                m.d.comb += [events.data.eq(deframer.o.payload), events.en.eq(deframer.o.valid)]
                m.d.sync += step.eq(step + deframer.o.valid)
                with m.If(deframer.done):
                    m.d.comb += receiver.release.eq(1)
                    m.d.sync += [restart_timer.eq(1), step.eq(0)]
                    with m.If(lenient | (deframer.cause == Cause.NONE)):
                        m.d.comb += events.commit.eq(reports)
                        m.d.sync += count_down.eq(1)
                        m.next = "SELECT"
                    with m.Else():
                        m.d.comb += self.bad_reply.eq(1)
                        m.next = "REPORT"

            # The operation ends with an event.
            with m.State("REPORT"):
                m.d.comb += [events.data.eq(done_event[step[:2]]), events.en.eq(1)]
                with m.If(step[:2] == EVENT_BYTES - 1):
                    m.d.comb += events.commit.eq(1)
                    m.d.sync += retire.eq(1)
                    m.next = "SELECT"

        return m
