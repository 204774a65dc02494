"""While the host keeps to its credit, the reply FIFO drops no event and changes none."""

import pytest
from amaranth import Cat, Signal

from iseled_gateware.lanes.events import EventFIFO
from prover import Proof, prove, reach_covers


class EventProof(Proof):
    """Follows any one byte of any one event number. The reader is free."""

    def __init__(self, *, slots):
        super().__init__()
        m = self.m
        self.dut = dut = EventFIFO(slots=slots)
        inside = self.include(dut)
        w, r = dut.w, dut.r
        self.free(w.index, w.data, w.en, w.commit, r.index, r.next, r.rewind, dut.oldest)

        def distance(start, end):
            return (end - start)[: len(r.number)]

        committed = Signal.like(r.number)
        m.d.sync += committed.eq(committed + w.commit)
        oldest = dut.oldest * (2 * slots // 256)
        # An acknowledgement gives credit from the next cycle on.
        confirmed = self.past(oldest)
        self.held = held = distance(confirmed, committed)
        self.assume(distance(confirmed, oldest) <= held)
        with m.If(w.commit):
            self.assume(held < slots - 1)
        self.claim("no overflow", ~dut.overflow)
        self.claim("what is committed is available", r.available == (r.number != committed))
        with m.If(self.past(r.rewind)):
            self.claim("a rewind goes to the oldest", r.number == confirmed)

        number, index = self.any_constant(len(r.number)), self.any_constant(len(r.index))
        written, byte = Signal(), Signal(8)
        with m.If(w.en & (committed == number) & (w.index == index)):
            m.d.sync += [written.eq(1), byte.eq(w.data)]
        with m.Elif(distance(oldest, number) > distance(oldest, committed)):
            m.d.sync += written.eq(0)
        wanted = written & r.available & (r.number == number) & (r.index == index)
        self.arriving = self.past(wanted & r.granted)
        with m.If(self.arriving):
            self.claim("bytes come out as they went in", r.data == self.past(byte))

        self.lemma(inside["written"] == committed)
        self.lemma(held < slots)
        with m.If(written):
            self.lemma(distance(confirmed, number) <= held)
            self.lemma((inside / "ram" / "memory").word(Cat(index, number[:-1])) == byte)


@pytest.mark.parametrize("slots", [128, pytest.param(512, marks=pytest.mark.soak)])
def test_the_reply_fifo_neither_overflows_nor_corrupts(tmp_path, slots):
    prove(EventProof(slots=slots), tmp_path, depth=2)


def test_events_can_be_read_again_and_acknowledged(tmp_path):
    proof = EventProof(slots=128)
    reader = proof.dut.r
    rewound = proof.past(proof.past(reader.rewind & (reader.number == 2)))
    proof.cover("read after a rewind", proof.arriving & rewound)
    proof.cover("all acknowledged", (proof.dut.oldest == 2) & (proof.held == 0))
    reach_covers(proof, tmp_path, depth=8)


@pytest.mark.soak
def test_the_reply_fifo_can_be_filled(tmp_path):
    proof = EventProof(slots=128)
    # This leaves the solver one way to go, and what it reaches is reachable without.
    proof.assume(proof.dut.w.commit == (proof.held < 127))
    proof.assume(~proof.dut.w.en & (proof.dut.oldest == 0))
    proof.cover("full", proof.held == 127)
    reach_covers(proof, tmp_path, depth=130)
