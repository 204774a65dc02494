"""Shares receivers among chains, and lets one reader reach them all."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from .receiver import CapturedFrame, Receiver


class ReceiverAccess(wiring.Signature):
    """Reaches the receiver of `chain`. The inputs follow `chain` and `claim` by a cycle.

    `claim` turns the receiver to this chain, and with `echo` lets it hear our own frames too.
    `calling` names a chain whose receiver is full, if `call` is set.
    """

    def __init__(self, chains: int) -> None:
        super().__init__(
            {
                "call": In(1),
                "calling": In(range(chains)),
                "chain": Out(range(chains)),
                "claim": Out(1),
                "echo": Out(1),
                "full": In(1),
                "release": Out(1),
                "level": In(1),
                "measured": In(8),
            }
        )


class ReceiverPool(wiring.Component):
    """The receivers of all chains. Chain n has receiver n % `receivers`.

    A shared receiver hears only the chain that last claimed it. The change of line may look like
    a bad frame.

    Members
    -------
    line, pull_low : In
        The level of each chain, which may be asynchronous, and our own output, which is masked.
    bit : In
        Pulses every 500 ns.
    access : In(ReceiverAccess)
    frame : Out(CapturedFrame)
        That of `access.chain`, a cycle late.
    overrun : Out
        Pulses when a frame is lost, because the one before it was not released in time.
    """

    def __init__(self, *, chains: int, receivers: int, clock_hz: int) -> None:
        self._chains = chains
        self._receivers = [Receiver(clock_hz=clock_hz) for _ in range(receivers)]
        super().__init__(
            {
                "line": In(chains, init=(1 << chains) - 1),
                "pull_low": In(chains),
                "bit": In(1),
                "access": In(ReceiverAccess(chains)),
                "frame": Out(CapturedFrame),
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        access, receivers = self.access, self._receivers

        scanned = Signal(range(len(receivers)))
        index, turn = access.chain[: len(scanned)], access.chain[len(scanned) :]
        owners = []
        for n, receiver in enumerate(receivers):
            m.submodules[f"receiver{n}"] = receiver
            owner = Signal(len(turn), name=f"owner{n}", reset_less=True)
            echo = Signal(name=f"echo{n}")
            selected = Signal(name=f"selected{n}", reset_less=True)
            owners.append(owner)
            m.d.sync += selected.eq(index == n)
            with m.If(selected & access.claim):
                m.d.sync += [owner.eq(turn), echo.eq(access.echo)]

            # Our own lows are hidden. What their slow rises leave is too short for a sync.
            heard = self.line | Mux(echo, Const(0, self._chains), self.pull_low)
            m.submodules[f"synchronizer{n}"] = FFSynchronizer(
                heard[n :: len(receivers)].bit_select(owner, 1), receiver.line
            )
            m.d.comb += [
                receiver.bit.eq(self.bit),
                receiver.frame.advance.eq(selected & self.frame.advance),
                receiver.release.eq(selected & access.release),
            ]

        full = Cat(receiver.full for receiver in receivers)
        chosen = Array(receivers)[index]
        m.d.sync += [
            access.full.eq(chosen.full & (Array(owners)[index] == turn)),
            access.level.eq(chosen.level),
            access.measured.eq(chosen.measured),
            self.frame.synced.eq(chosen.frame.synced),
            self.frame.symbol.eq(chosen.frame.symbol),
            self.overrun.eq(Cat(receiver.overrun for receiver in receivers).any()),
        ]

        m.d.comb += [
            access.call.eq(full.bit_select(scanned, 1)),
            access.calling.eq(Cat(scanned, Array(owners)[scanned])),
        ]
        with m.If(~access.call):
            m.d.sync += scanned.eq(scanned + 1)

        return m
