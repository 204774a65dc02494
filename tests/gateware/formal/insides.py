"""Reaches into an elaborated component, so that the gateware needs no ports for its proofs.

All that the proofs use of Amaranth's private interface is here.
"""

from amaranth import Const, Fragment, Signal
from amaranth.hdl._mem import MemoryInstance


class Insides:
    """Add `fragment` to the design in place of the component."""

    def __init__(self, component):
        self.fragment = Fragment.get(component, platform=None)

    @property
    def component(self):
        return self.fragment.origins[0]

    def __truediv__(self, submodule):
        return Insides(self.fragment.find_subfragment(submodule))

    def __getitem__(self, name):
        """The signal of that name which this module drives."""
        (signal,) = (
            signal
            for statements in self.fragment.statements.values()
            for signal in statements._lhs_signals()
            if signal.name == name
        )
        return signal

    def in_state(self, *names):
        encoding = self.fragment.find_generated("fsm")._data["encoding"]
        return self["fsm_state"].matches(*(encoding[name] for name in names))

    def word(self, address):
        """What this memory holds now, through a read port of the proof's own."""
        data = Signal(self.fragment._data.shape)
        self.fragment.read_port(
            domain="comb", addr=address, data=data, en=Const(1), transparent_for=()
        )
        return data

    def read_data(self, port=0):
        return self.fragment._read_ports[port]._data

    def collisions(self, path=""):
        """For each read and write port of each memory below: its path, and whether they meet."""
        if isinstance(self.fragment, MemoryInstance):
            for read in self.fragment._read_ports:
                for write in self.fragment._write_ports:
                    yield path, read._en & write._en.any() & (read._addr == write._addr)
        for fragment, name, _ in self.fragment.subfragments:
            yield from Insides(fragment).collisions(f"{path}/{name}")
