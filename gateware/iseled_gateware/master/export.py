"""Gives a component the ports that a Verilog designer expects: one for each field."""

from collections.abc import Iterator
from typing import Any

from amaranth import Module, Value
from amaranth.lib import data, wiring


def _ports(component: wiring.Component) -> Iterator[tuple[str, wiring.Member, Value]]:
    for path, member, value in component.signature.flatten(component):
        if isinstance(member.shape, data.StructLayout):
            for name, field in member.shape:
                yield f"{path[0]}_{name}", member.flow(field.shape), value[name]
        else:
            yield "_".join(path), member, value


class _Flat(wiring.Component):
    def __init__(self, component: wiring.Component) -> None:
        self._component = component
        super().__init__({name: member for name, member, _ in _ports(component)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.inner = self._component
        for name, member, inner in _ports(self._component):
            outer = getattr(self, name)
            m.d.comb += inner.eq(outer) if member.flow == wiring.In else outer.eq(inner)
        return m


def flatten(component: wiring.Component) -> wiring.Component:
    """`command.payload.data` becomes `command_data`, and `wb.cyc` becomes `wb_cyc`."""
    return _Flat(component)
