"""Times the commands of all chains, which go out side by side in slots."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from iseled import line
from iseled.link.format import MAX_PAUSE_BITS

from .framer import FIELD_SYMBOLS, SYMBOLS, Symbol

_SYNC_SYMBOLS = len(line.FRAME_SYNC) // line.SYMBOL_BITS


class SlotWriter(wiring.Signature):
    """Fills the next slot, while the one before is on the pins.

    A pulse of `seal` hands over what was filled, if anything. Otherwise it raises `open` until
    the next one. While `open`, write the `symbols` of a `chain`, then pulse `include`.
    """

    def __init__(self, chains: int) -> None:
        super().__init__(
            {
                "seal": Out(1),
                "open": In(1),
                "chain": Out(range(chains)),
                "symbols": Out(stream.Signature(Symbol, always_ready=True)),
                "crc": Out(1),
                "include": Out(1),
            }
        )


class Transmitter(wiring.Component):
    """Sends each sealed slot: sync, symbols, end of command and pause, a bit for each `bit`.

    A slot is whole before it starts, so nothing can cut a frame. It lasts as long as a command
    with CRC if any of its commands has one. `set_pause` stores the low 7 bits of `pause`, in
    line bits, for slots with CRC if the eighth is set and else for those without.

    `bit` must leave `chains + 2` cycles for each symbol.
    """

    def __init__(self, *, chains: int) -> None:
        self._chains = chains
        super().__init__(
            {
                "bit": In(1),
                "slot": In(SlotWriter(chains)),
                "pause": In(8),
                "set_pause": In(1),
                "pull_low": Out(chains),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slot, chains = self.slot, self._chains

        pauses = [
            Signal(
                range(MAX_PAUSE_BITS + 1),
                init=line.pause_bits(line.DEFAULT_PAUSE_PERCENT, crc=crc),
                name=name,
            )
            for crc, name in ((False, "pause_without_crc"), (True, "pause_with_crc"))
        ]
        for crc, pause in enumerate(pauses):
            with m.If(self.set_pause & (self.pause[7] == crc)):
                m.d.sync += pause.eq(self.pause)

        # The slot being filled.
        bank = Signal()
        included = Signal(chains)
        included_crc = Signal()
        filled = Signal()
        sealed = Signal()
        with m.If(slot.include):
            m.d.sync += [
                included.eq(included | Cat(slot.chain == n for n in range(chains))),
                included_crc.eq(included_crc | slot.crc),
                filled.eq(1),
            ]
        with m.If(slot.seal):
            m.d.sync += [sealed.eq(filled), slot.open.eq(~filled)]

        # The slot on the pins. Its symbols count from -3: 0 is the frequency sync.
        active = Signal(chains)
        active_crc = Signal()
        symbol = Signal(range(SYMBOLS + 1 + _SYNC_SYMBOLS))
        bit_in_symbol = Signal(line.SYMBOL_BITS, init=1)  # one-hot
        rest = Signal(range(-len(line.END_OF_FRAME), MAX_PAUSE_BITS + 1))
        sync_low = Signal()
        symbol_ends = self.bit & bit_in_symbol[-1]

        def start_if_sealed() -> None:
            m.next = "IDLE"
            with m.If(sealed):
                m.d.sync += [active.eq(included), active_crc.eq(included_crc), bank.eq(~bank)]
                m.d.sync += [included.eq(0), included_crc.eq(0), filled.eq(0), sealed.eq(0)]
                m.next = "FRAME-SYNC"

        with m.If(self.bit):
            m.d.sync += bit_in_symbol.eq(bit_in_symbol.rotate_left(1))
        with m.If(symbol_ends):
            m.d.sync += symbol.eq(symbol + 1)
        from_the_top = [symbol.eq(-_SYNC_SYMBOLS), bit_in_symbol.eq(1)]

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.comb += self.idle.eq(~filled)
                m.d.sync += from_the_top
                with m.If(self.bit):
                    start_if_sealed()

            with m.State("FRAME-SYNC"):
                m.d.comb += sync_low.eq(1)
                with m.If(symbol_ends & symbol.all()):
                    m.next = "FREQUENCY-SYNC"

            with m.State("FREQUENCY-SYNC"):
                zeros = [n for n, bit in enumerate(line.FREQUENCY_SYNC) if bit == "0"]
                m.d.comb += sync_low.eq(Cat(bit_in_symbol[n] for n in zeros).any())
                with m.If(symbol_ends):
                    m.next = "SYMBOLS"

            with m.State("SYMBOLS"):
                m.d.sync += rest.eq(Mux(active_crc, pauses[True], pauses[False]))
                with m.If(symbol_ends & (symbol == Mux(active_crc, SYMBOLS, FIELD_SYMBOLS))):
                    m.next = "REST"

            # The end of command and the pause look alike, so one count covers both.
            with m.State("REST"):
                m.d.sync += from_the_top
                with m.If(self.bit):
                    m.d.sync += rest.eq(rest - 1)
                    with m.If(rest == 1 - len(line.END_OF_FRAME)):
                        start_if_sealed()

        # While one symbol goes out, the next of every chain is fetched into `upcoming`. Both are
        # kept as planes: one vector for each bit of a symbol, with a bit for each chain.
        chain = Signal(range(chains))
        m.submodules.banks = banks = Memory(
            shape=line.SYMBOL_BITS,
            depth=2 << len(symbol) + len(chain),
            init=[],
            attrs={"no_rw_check": 1},  # each port has its own bank
        )
        write, read = banks.write_port(), banks.read_port()
        m.d.comb += [
            write.addr.eq(Cat(slot.symbols.p.index, slot.chain, bank)),
            write.data.eq(slot.symbols.p.bits),
            write.en.eq(slot.symbols.valid),
            read.addr.eq(Cat(symbol, chain, ~bank)),
        ]

        fetching = Signal()
        fetched = Signal()
        m.d.sync += fetched.eq(fetching)
        with m.If(symbol_ends):
            m.d.sync += [fetching.eq(1), chain.eq(0)]
        with m.Elif(fetching):
            m.d.sync += [fetching.eq(chain != chains - 1), chain.eq(chain + 1)]

        below = 0
        for n in range(line.SYMBOL_BITS):
            upcoming = Signal(chains, name=f"upcoming{n}", reset_less=True)
            current = Signal(chains, name=f"current{n}", reset_less=True)
            with m.If(fetched):
                m.d.sync += upcoming.eq(Cat(upcoming[1:], read.data[n]))
            with m.If(self.bit):
                m.d.sync += current.eq(Mux(bit_in_symbol[-1], upcoming, below))
            below = current

        low = Mux(fsm.ongoing("SYMBOLS"), ~current, sync_low.replicate(chains))
        m.d.sync += self.pull_low.eq(active & low)

        return m
