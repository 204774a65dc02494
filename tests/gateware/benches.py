"""The designs under cocotb. One module holds all, each on its own clock, to compile only once."""

from amaranth import DomainRenamer, Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from iseled_gateware import Core, CoreConfig, SerialCore
from iseled_gateware.line.deframer import Deframer
from iseled_gateware.line.framer import Framer
from iseled_gateware.line.receiver import ReceiverPool
from iseled_gateware.line.timebase import Timebase
from iseled_gateware.line.transmitter import Transmitter
from iseled_gateware.link.uart import UART

WHOLE = CoreConfig(chains=2, clocked=1)
LINK = CoreConfig(chains=2, queue_bytes=64, event_slots=128)
# More than one RAM of the transmitter serves.
TRANSMITTER_CHAINS = 18


class TransmitterBench(wiring.Component):
    nibbles: In(stream.Signature(4))
    chain: In(range(TRANSMITTER_CHAINS))
    crc: In(1)
    framed: Out(1)
    seal: In(1)
    open: Out(1)
    pause: In(8)
    set_pause: In(1)
    pull_low: Out(TRANSMITTER_CHAINS)
    line: In(TRANSMITTER_CHAINS)

    def elaborate(self, platform):
        m = Module()
        cycles = WHOLE.cycles_per_bit
        m.submodules.timebase = timebase = Timebase(cycles_per_bit=cycles)
        m.submodules.framer = framer = Framer()
        m.submodules.tx = tx = Transmitter(chains=TRANSMITTER_CHAINS, cycles_per_bit=cycles)
        wiring.connect(m, wiring.flipped(self.nibbles), framer.i)
        wiring.connect(m, framer.o, tx.slot.symbols)
        m.d.comb += [
            framer.crc.eq(self.crc),
            self.framed.eq(framer.done),
            tx.bit.eq(timebase.bit),
            tx.slot.chain.eq(self.chain),
            tx.slot.crc.eq(self.crc),
            tx.slot.include.eq(framer.done),
            tx.slot.seal.eq(self.seal),
            self.open.eq(tx.slot.open),
            tx.pause.eq(self.pause),
            tx.set_pause.eq(self.set_pause),
            self.pull_low.eq(tx.pull_low),
        ]
        return m


class ReceiverBench(wiring.Component):
    line: In(1, init=1)
    crc: In(1)
    full: Out(1)
    start: In(1)
    byte: Out(8)
    byte_valid: Out(1)
    done: Out(1)
    cause: Out(3)
    measured: Out(8)
    overrun: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.timebase = timebase = Timebase(cycles_per_bit=WHOLE.cycles_per_bit)
        m.submodules.pool = pool = ReceiverPool(chains=1, receivers=1, clock_hz=WHOLE.clock_hz)
        m.submodules.deframer = deframer = Deframer()
        wiring.connect(m, pool.frame, deframer.frame)
        m.d.comb += [
            pool.line.eq(self.line),
            pool.bit.eq(timebase.bit),
            pool.access.release.eq(deframer.done),
            deframer.crc.eq(self.crc),
            deframer.start.eq(self.start),
            deframer.clear.eq(self.start),
            self.full.eq(pool.access.full),
            self.byte.eq(deframer.o.payload),
            self.byte_valid.eq(deframer.o.valid),
            self.done.eq(deframer.done),
            self.cause.eq(deframer.cause),
            self.measured.eq(pool.access.measured),
            self.overrun.eq(pool.overrun),
        ]
        return m


class Benches(wiring.Component):
    def __init__(self):
        self._parts = {
            "transmitter": TransmitterBench(),
            "receiver": ReceiverBench(),
            "uart": UART(divisors=list(WHOLE.divisors.values())),
            "link": Core(LINK),
            "whole": SerialCore(WHOLE),
        }
        super().__init__({name: Out(part.signature) for name, part in self._parts.items()})

    def elaborate(self, platform):
        m = Module()
        for name, part in self._parts.items():
            m.submodules[f"{name}_bench"] = DomainRenamer(name)(part)
            wiring.connect(m, wiring.flipped(getattr(self, name)), part)
        return m
