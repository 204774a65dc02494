"""Whatever its writer does, the transmitter sends whole frames and keeps the pause."""

import pytest
from amaranth import Cat, Const, Mux, Signal

from iseled_gateware.line.timebase import BitTimer
from iseled_gateware.line.transmitter import Pace, Transmitter
from prover import Proof, prove, reach_covers

# From the datasheets, and not from `iseled.line`, so that a mistake there shows.
SYNCS = "0" * 15 + "10101"
BITS_WITHOUT_CRC, BITS_WITH_CRC = 70, 80
END_BITS = 6
SYMBOL_BITS = 5
# 43 % of 76 and of 86 bits, rounded up.
FIRST_PAUSES = (33, 37)


class TransmitterProof(Proof):
    """Follows any one chain and any one of its symbols. The claims use only ports."""

    def __init__(self, *, chains, cycles_per_bit, short):
        super().__init__()
        self.cycles_per_bit, self.cycles_per_short_bit = cycles_per_bit, short
        self.dut = dut = Transmitter(chains=chains, cycles_per_bit=short)
        timer = BitTimer(cycles_per_bit=cycles_per_bit, cycles_per_short_bit=short)
        self.insides, self.timer_insides = self.include(dut), self.include(timer)
        self.m.d.comb += [dut.bit.eq(timer.bit), timer.short.eq(dut.short)]

        slot = dut.slot
        self.free(slot.seal, slot.chain, slot.crc, slot.include, dut.pace, dut.set_pace)
        self.free(slot.symbols.valid, slot.symbols.payload)
        self.chain = self.any_constant(len(slot.chain))
        self.index = self.any_constant(len(slot.symbols.p.index))
        self.assume(self.chain < chains)
        self.pulled = dut.pull_low.bit_select(self.chain, 1)

        self.starts = Signal()
        self.follow_bit_times()
        self.follow_writer()
        self.follow_slot()
        self.claim_pin()
        self.tie_slots()
        self.tie_fetching()

    def follow_bit_times(self):
        bit, short = self.dut.bit, Signal()
        with self.m.If(bit):
            self.m.d.sync += short.eq(self.dut.short)
        last = Mux(short, self.cycles_per_short_bit - 1, self.cycles_per_bit - 1)
        self.phase = Signal(range(self.cycles_per_bit), init=self.cycles_per_bit - 2)
        self.ticked = Signal()
        self.m.d.sync += [
            self.phase.eq(Mux(self.phase == last, 0, self.phase + 1)),
            self.ticked.eq(self.ticked | bit),
        ]
        self.claim("the bit time is exact", bit == (self.phase == last))
        self.lemma(self.phase <= last)
        self.lemma(self.timer_insides["cycles"] == last - 1 - self.phase)
        self.lemma(self.ticked | ~short)

    def follow_writer(self):
        """What has been put into the next slot. A start takes it, and leaves an empty one."""
        m, dut, slot = self.m, self.dut, self.dut.slot
        self.included, self.with_crc, self.filled, self.sealed = (Signal() for _ in range(4))
        with m.If(slot.include):
            m.d.sync += [
                self.included.eq(self.included | (slot.chain == self.chain)),
                self.with_crc.eq(self.with_crc | slot.crc),
                self.filled.eq(1),
            ]
        with m.If(slot.seal):
            m.d.sync += self.sealed.eq(self.filled)

        self.written, self.next_symbol = Signal(), Signal(SYMBOL_BITS)
        symbols = slot.symbols
        self.writing = symbols.valid & (slot.chain == self.chain) & (symbols.p.index == self.index)
        with m.If(self.writing):
            m.d.sync += [self.written.eq(1), self.next_symbol.eq(symbols.p.bits)]
        with m.If(self.starts):
            m.d.sync += Cat(self.included, self.with_crc, self.filled, self.sealed).eq(0)
            m.d.sync += self.written.eq(0)

        self.pauses = [Signal(7, init=bits) for bits in FIRST_PAUSES]
        self.shorts = [Signal(), Signal()]
        for crc in (False, True):
            with m.If(dut.set_pace & (dut.pace.crc == crc)):
                m.d.sync += self.pauses[crc].eq(dut.pace.pause)
                m.d.sync += self.shorts[crc].eq(dut.pace.short)

    def follow_slot(self):
        """`elapsed` counts bit times. The pins show a frame's first bit while it is 1."""
        m, bit = self.m, self.dut.bit
        self.busy, self.sending, self.crc, self.known = (Signal() for _ in range(4))
        self.elapsed, self.pause, self.symbol = Signal(8), Signal(7), Signal(SYMBOL_BITS)
        self.length = Mux(self.crc, BITS_WITH_CRC, BITS_WITHOUT_CRC)
        self.period = self.length + END_BITS + self.pause
        over = ~self.busy | (self.elapsed == self.period - 1)
        m.d.comb += self.starts.eq(bit & over & self.sealed)

        short = Signal()
        self.claim("a slot keeps its bit time", ~self.busy | (self.dut.short == short))
        with m.If(self.starts):
            m.d.sync += [
                self.pause.eq(Mux(self.with_crc, self.pauses[True], self.pauses[False])),
                short.eq(Mux(self.with_crc, self.shorts[True], self.shorts[False])),
                self.busy.eq(1),
                self.elapsed.eq(0),
                self.sending.eq(self.included),
                self.crc.eq(self.with_crc),
                self.known.eq(self.written | self.writing),
                self.symbol.eq(Mux(self.writing, self.dut.slot.symbols.p.bits, self.next_symbol)),
            ]
        with m.Elif(bit & over):
            m.d.sync += self.busy.eq(0)
        with m.Elif(bit):
            m.d.sync += self.elapsed.eq(self.elapsed + 1)

    def claim_pin(self):
        m, elapsed, pulled = self.m, self.elapsed, self.pulled
        with m.If(~self.busy | (elapsed == 0) | (elapsed > self.length)):
            self.claim("the pause is kept", ~pulled)
        with m.Elif(~self.sending):
            self.claim("a chain that is left out stays high", ~pulled)
        with m.Elif(elapsed <= len(SYNCS)):
            syncs = Const(int(SYNCS[::-1], 2) << 1)
            self.claim("the syncs are right", pulled != syncs.bit_select(elapsed, 1))
        with m.Elif(self.known):
            for n in range(SYMBOL_BITS):
                with m.If(elapsed == 1 + len(SYNCS) + self.index * SYMBOL_BITS + n):
                    self.claim("each symbol is as written", pulled != self.symbol[-1 - n])
        with m.If(~self.past(self.dut.bit)):
            self.claim("the pin changes only with the bit time", pulled == self.past(pulled))
        self.claim("idle means idle", self.dut.idle == ~(self.busy | self.filled))

    def tie_slots(self):
        m, inside, elapsed = self.m, self.insides, self.elapsed
        self.lemma(inside["included"].bit_select(self.chain, 1) == self.included)
        self.lemma(inside["included_crc"] == self.with_crc)
        self.lemma(inside["filled"] == self.filled)
        self.lemma(inside["sealed"] == self.sealed)
        for crc, name in enumerate(("pace_without_crc", "pace_with_crc")):
            pace = Pace(inside[name])
            self.lemma((pace.pause == self.pauses[crc]) & (pace.short == self.shorts[crc]))
        with m.If(self.busy):
            self.lemma(inside["active"].bit_select(self.chain, 1) == self.sending)
            self.lemma(inside["active_crc"] == self.crc)
        with m.If(~self.ticked):
            self.lemma(~self.busy & ~self.sealed & (self.phase >= self.cycles_per_bit - 2))
            self.lemma(~self.filled | self.dut.bit)

        with m.If(~self.busy):
            self.lemma(inside.in_state("IDLE"))
        with m.Elif(elapsed < self.length):
            symbols_sent = (inside["symbol"] + len(SYNCS) // SYMBOL_BITS)[:4]
            self.lemma(inside.in_state("FRAME") & (inside["bit_in_symbol"] < SYMBOL_BITS))
            self.lemma(elapsed == symbols_sent * SYMBOL_BITS + inside["bit_in_symbol"])
            self.lemma(inside["rest"] == self.pause)
        with m.Else():
            self.lemma(inside.in_state("REST") & (elapsed < self.period))
            self.lemma(inside["rest"] == self.length + self.pause - elapsed)

    def tie_fetching(self):
        """A chain's next bit is read from RAM, and then shifts to its place in `levels`."""
        m, inside, phase = self.m, self.insides, self.phase
        bank, symbol = inside["bank"], inside["symbol"]
        size = len(inside["levels0"])
        member_bits = size.bit_length() - 1
        member, own_group = self.chain[:member_bits], self.chain[member_bits:]
        with m.If(self.ticked):
            self.lemma(inside["member"] == Mux(phase < size, phase, size))
            self.lemma((phase == 0) | (inside["fetched"] == (phase <= size)))

        in_frame, in_syncs = inside.in_state("FRAME"), self.elapsed < len(SYNCS)
        in_symbol = self.known & ~in_syncs & (symbol == self.index)
        level = Mux(
            in_syncs,
            Const(int(SYNCS[::-1], 2)).bit_select(self.elapsed, 1),
            self.symbol[::-1].bit_select(inside["bit_in_symbol"], 1),
        )
        for group in range(-(-len(self.dut.pull_low) // size)):
            banks, levels = inside / f"banks{group}", inside[f"levels{group}"]
            with m.If(own_group == group):
                with m.If(self.written):
                    self.lemma(banks.word(Cat(self.index, member, bank)) == self.next_symbol)
                with m.If(self.known):
                    self.lemma(banks.word(Cat(self.index, member, ~bank)) == self.symbol)
                with m.If(in_frame & in_symbol & (phase == member + 1)):
                    self.lemma(banks.read_data() == self.symbol)
                with m.If(in_frame & (in_syncs | in_symbol) & (phase > member + 1)):
                    to_go = Mux(phase <= size, size + 1 - phase, 0)
                    self.lemma(levels.bit_select((member + to_go).as_unsigned(), 1) == level)


@pytest.mark.parametrize(
    ("chains", "cycles_per_bit", "short"),
    [
        (24, 18, 14),
        pytest.param(64, 18, 18, marks=pytest.mark.soak),
        pytest.param(1, 12, 10, marks=pytest.mark.soak),
        pytest.param(96, 36, 28, marks=pytest.mark.soak),
    ],
)
def test_frames_are_whole_and_pauses_kept(tmp_path, chains, cycles_per_bit, short):
    proof = TransmitterProof(chains=chains, cycles_per_bit=cycles_per_bit, short=short)
    prove(proof, tmp_path, depth=2)


def test_a_frame_can_start_and_be_meddled_with(tmp_path):
    proof = TransmitterProof(chains=2, cycles_per_bit=3, short=3)
    proof.cover("overwritten while it is sent", proof.pulled & proof.known & proof.writing)
    proof.cover("the next slot is sealed", proof.pulled & proof.sealed & ~proof.included)
    reach_covers(proof, tmp_path, depth=12)
