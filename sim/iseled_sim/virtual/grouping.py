"""Splits a netlist into groups, each of which needs evaluating only when its inputs change."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Final

from .netlist import WORD, Expression, Netlist, Update

# These change only the speed, and were found by measuring it.
_MOST_COPIES: Final = 3
_LEAST_OVERLAP: Final = 0.75


@dataclass
class Group:
    """`cells` lead to the `updates`, from the bits of state and of shared cells in `reads`."""

    cells: set[str] = field(default_factory=set)
    reads: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    updates: list[Update] = field(default_factory=list)

    @property
    def module(self) -> str:
        return self.updates[0].value.module

    def absorb(self, other: "Group") -> None:
        self.cells |= other.cells
        self.updates += other.updates
        for name, bits in other.reads.items():
            self.reads[name] |= bits


def cone(netlist: Netlist, values: Iterable[Expression], shared: Collection[str] = ()) -> Group:
    """All that `values` depend on, back to the state and the `shared` cells."""
    group, pending = Group(), list(values)
    while pending:
        for name, bits in pending.pop().reads.items():
            if name in shared or name not in netlist.cells:
                group.reads[name] |= bits
            elif name not in group.cells:
                group.cells.add(name)
                pending.append(netlist.cells[name])
    return group


def _alone(netlist: Netlist, update: Update, shared: Collection[str]) -> Group:
    group = cone(netlist, [update.value], shared)
    group.updates.append(update)
    return group


def shared_cells(netlist: Netlist) -> set[str]:
    """The cells that so many groups need that storing their values beats computing them again."""
    users: dict[str, set[str]] = defaultdict(set)
    for update in netlist.updates:
        for name in update.value.reads:
            users[name].add(update.state)
    shared = set()
    for name, cell in reversed(netlist.cells.items()):
        single_gate = sum(map(int.bit_count, cell.reads.values())) <= 2 and not any(
            source in netlist.cells for source in cell.reads
        )
        # A strobe that is gated off stops the changes of its other input from waking anyone.
        gating = cell.kind == "$and" and cell.width == 1
        if len(users[name]) > _MOST_COPIES - gating and cell.width <= WORD and not single_gate:
            shared.add(name)
            users[name] = {name}
        for source in cell.reads:
            users[source] |= users[name]
    return shared


def logic_groups(netlist: Netlist, shared: Collection[str]) -> list[Group]:
    """The groups that compute the `shared` cells. Each needs only earlier ones."""
    depths: dict[str, int] = defaultdict(int)
    groups: dict[tuple[int, frozenset[tuple[str, int]]], Group] = defaultdict(Group)
    for name, cell in netlist.cells.items():
        if name in shared:
            group = _alone(netlist, Update(name, name, cell), shared)
            depths[name] = 1 + max((depths[source] for source in group.reads), default=0)
            groups[depths[name], frozenset(group.reads.items())].absorb(group)
    return [groups[key] for key in sorted(groups, key=lambda key: (key[0], groups[key].module))]


def clocked_groups(netlist: Netlist, shared: Collection[str]) -> list[Group]:
    """A register or memory joins the group that already computes most of its logic, if any does."""
    singles = [_alone(netlist, update, shared) for update in netlist.updates]
    groups: list[Group] = []
    for single in sorted(singles, key=lambda group: -len(group.cells)):
        nearest = max(groups, key=lambda group: len(group.cells & single.cells), default=Group())
        if len(nearest.cells & single.cells) > _LEAST_OVERLAP * len(single.cells):
            nearest.absorb(single)
        else:
            groups.append(single)
    # The parts of a module tend to rest together, and neighbours are skipped with one test.
    # A register that comes after all its readers is the cheapest to store.
    readers = Counter(name for group in groups for name in group.reads)
    return sorted(groups, key=lambda g: (g.module, max(readers[u.state] for u in g.updates)))
