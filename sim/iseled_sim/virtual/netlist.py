"""A design's netlist, from Yosys, with each cell as a C++ expression."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

from amaranth.back import rtlil
from amaranth.lib import wiring

from iseled_gateware.tools import yowasp

# This leaves operators, plain flip-flops, and memories whose read ports have no clock.
_SCRIPT = (
    "read_rtlil design.il; proc -norom; flatten -noscopeinfo; memory_nordff; dffunmap; "
    "opt -nodffe -nosdff; wreduce; opt_clean; write_json design.json"
)
WORD = 64

_BITWISE = {"$and": "&", "$or": "|", "$xor": "^"}
_ARITHMETIC = {"$add": "+", "$sub": "-", "$mul": "*"}
_COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}

# As Yosys gives them, lowest first: the number of a net, or "0", "1" or "x".
Bits = Sequence[int | str]


@dataclass
class Expression:
    """`reads` has a mask of the bits that `text` takes from each cell, word of state or memory."""

    module: str = ""
    width: int = 0
    kind: str = ""
    text: str = ""
    reads: dict[str, int] = field(default_factory=dict)


class Update(NamedTuple):
    """At a clock edge, `target` takes `value`. It is `state` itself, or a word of that memory."""

    state: str
    target: str
    value: Expression


def type_of(width: int) -> str:
    if width > 2 * WORD:
        raise NotImplementedError(f"the design has an operand of {width} bits; 128 is the most")
    return "u64" if width <= WORD else "u128"


def literal(value: int) -> str:
    high, low = divmod(value, 1 << WORD)
    return f"(u128({high:#x}ull) << 64 | {low:#x}ull)" if high else f"{low:#x}ull"


def _ones(width: int) -> str:
    return literal((1 << width) - 1)


def _words(bits: Bits) -> Iterator[tuple[int, Bits]]:
    return ((start, bits[start : start + WORD]) for start in range(0, len(bits), WORD))


def _constant(bits: Bits) -> int:
    return sum(1 << n for n, bit in enumerate(bits) if bit == "1")


class Netlist:
    """A design with one clock, `clk`. No value has bits set above its width."""

    def __init__(self, design: wiring.Component) -> None:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            (folder / "design.il").write_text(rtlil.convert(design, name="top", emit_src=False))
            yowasp.run("yosys", ["-q", "-p", _SCRIPT], folder=folder)
            top = json.loads((folder / "design.json").read_text())["modules"]["top"]

        self.ports = {name: len(port["bits"]) for name, port in top["ports"].items()}
        self.inputs: dict[str, str] = {}
        """The words of state that follow the input ports."""
        self.state: dict[str, int] = {}
        """Every word of state, with its first value."""
        self.memories: dict[str, list[int]] = {}
        self.cells: dict[str, Expression] = {}
        """Each comes after those that it reads."""
        self.updates: list[Update] = []
        self.outputs: dict[str, Expression] = {}

        self._drivers: dict[int | str, tuple[str, int, int]] = {}  # name, bit and width, by net
        self._memory_names = {name: f"m{n}" for n, name in enumerate(top.get("memories", ()))}
        self._name_drivers(top)
        for number, (name, cell) in enumerate(top["cells"].items()):
            self._add_cell(
                f"c{number}",
                name.rpartition(".")[0].removeprefix("$flatten").replace("\\", ""),
                cell,
                top["ports"]["clk"]["bits"],
            )
        order = TopologicalSorter({name: cell.reads for name, cell in self.cells.items()})
        self.cells = {name: self.cells[name] for name in order.static_order() if name in self.cells}
        for name, port in top["ports"].items():
            if port["direction"] == "output":
                self.outputs[name] = value = Expression()
                value.text = self._operand(value, port["bits"])

    def _name_drivers(self, top: dict[str, Any]) -> None:
        first: dict[int | str, str] = {}
        for net in top["netnames"].values():
            first.update(
                zip(net["bits"], reversed(net["attributes"].get("init", "")), strict=False)
            )

        def drive(name: str, bits: Bits) -> str:
            self._drivers.update((bit, (name, n, len(bits))) for n, bit in enumerate(bits))
            return name

        def add_word(bits: Bits) -> str:
            name = drive(f"s{len(self.state)}", bits)
            self.state[name] = _constant([first.get(bit, "0") for bit in bits])
            return name

        for name, port in top["ports"].items():
            if port["direction"] == "input" and name != "clk":
                for start, bits in _words(port["bits"]):
                    self.inputs[add_word(bits)] = f"u64({name} >> {start}) & {_ones(len(bits))}"
        for number, cell in enumerate(top["cells"].values()):
            wires = cell["connections"]
            drive(f"c{number}", wires["DATA"] if "$memrd" in cell["type"] else wires.get("Y", []))
            for _, bits in _words(wires.get("Q", [])):
                add_word(bits)
        for name, memory in top.get("memories", {}).items():
            # Any address is in range, even if the depth is no power of two.
            self.memories[self._memory_names[name]] = [0] * (1 << (memory["size"] - 1).bit_length())
            if memory["width"] > WORD:
                raise NotImplementedError(f"the memory {name} is wider than {WORD} bits")

    def _operand(self, reader: Expression, bits: Bits) -> str:
        """Gathers `bits` into one number, a run of neighbours at a time."""
        runs: list[list[Any]] = []
        for position, bit in enumerate(bits):
            if bit in self._drivers:
                name, offset, width = self._drivers[bit]
                reader.reads[name] = reader.reads.get(name, 0) | 1 << offset
                last = runs[-1] if runs else None
                if last and last[0] == name and offset - last[2] == position - last[3] == last[4]:
                    last[4] += 1
                else:
                    runs.append([name, width, offset, position, 1])
        parts = []
        for name, width, offset, position, count in runs:
            text = f"({name} >> {offset})" if offset else name
            text = f"({text} & {_ones(count)})" if offset + count < width else text
            text = f"{type_of(len(bits))}({text})" if max(width, len(bits)) > WORD else text
            parts.append(f"{text} << {position}" if position else text)
        if _constant(bits) or not parts:
            parts.append(f"{type_of(len(bits))}({literal(_constant(bits))})")
        return f"({' | '.join(parts)})"

    def _add_cell(self, name: str, module: str, cell: dict[str, Any], clock: Bits) -> None:
        kind, wires, parameters = cell["type"], cell["connections"], cell["parameters"]
        if kind.startswith(("$dff", "$memwr")) and (
            wires["CLK"] != clock or not int(parameters["CLK_POLARITY"], 2)
        ):
            raise NotImplementedError(f"{module} does not run on the rising edge of clk")
        if kind == "$dff":
            for (_, held), (_, bits) in zip(_words(wires["Q"]), _words(wires["D"]), strict=True):
                value, word = Expression(module, len(bits)), self._drivers[held[0]][0]
                value.text = self._operand(value, bits)
                self.updates.append(Update(word, word, value))
        elif "MEMID" in parameters:
            self._add_port(name, module, cell)
        else:
            value = Expression(module, len(wires["Y"]), kind)
            value.text = f"{type_of(value.width)}({self._operator(value, cell)})"
            self.cells[name] = value

    def _add_port(self, name: str, module: str, cell: dict[str, Any]) -> None:
        kind, wires, parameters = cell["type"], cell["connections"], cell["parameters"]
        memory = self._memory_names[parameters["MEMID"].removeprefix("\\")]
        words, width = self.memories[memory], int(parameters["WIDTH"], 2)
        if kind.startswith("$meminit"):
            for n in range(len(wires["DATA"]) // width):
                data = wires["DATA"][n * width : (n + 1) * width]
                words[_constant(wires["ADDR"]) + n] = _constant(data)
            return
        value = Expression(module, width, reads={memory: (1 << width) - 1})
        word = f"{memory}[{self._operand(value, wires['ADDR'])} % {len(words)}]"
        if kind.startswith("$memrd"):
            value.text = word
            self.cells[name] = value
            return
        if any(update.state == memory for update in self.updates):
            raise NotImplementedError(f"a memory of {module} has several write ports")
        enables = wires["EN"]
        data = self._operand(value, wires["DATA"])
        if len(set(enables)) == 1:
            value.text = f"({self._operand(value, enables[:1])} ? {data} : {word})"
        else:
            value.text = f"({word} ^ (({word} ^ {data}) & {self._operand(value, enables)}))"
        self.updates.append(Update(memory, word, value))

    def _operator(self, value: Expression, cell: dict[str, Any]) -> str:
        kind, wires = cell["type"], cell["connections"]
        width, mask = len(wires["Y"]), _ones(len(wires["Y"]))
        signed = {port: int(cell["parameters"].get(f"{port}_SIGNED", "0"), 2) for port in "AB"}

        def operand(port: str, length: int | None = None) -> str:
            bits = wires[port]
            if length is not None:
                bits = (bits + (bits[-1:] if signed[port] else ["0"]) * length)[:length]
            return self._operand(value, bits)

        if kind in _ARITHMETIC:
            return f"({operand('A', width)} {_ARITHMETIC[kind]} {operand('B', width)}) & {mask}"
        if kind in _BITWISE:
            return f"{operand('A', width)} {_BITWISE[kind]} {operand('B', width)}"
        if kind in _COMPARISONS:
            length = max(len(wires["A"]), len(wires["B"]))
            sign = f" ^ {literal(1 << length - 1)}" if signed["A"] else ""
            a, b = (f"({operand(port, length)}{sign})" for port in "AB")
            return f"{a} {_COMPARISONS[kind]} {b}"
        length = max(len(wires["A"]), width)
        match kind:
            case "$mux" | "$pmux":
                choices = (
                    f"{self._operand(value, [select])} ? "
                    f"{self._operand(value, wires['B'][n * width : (n + 1) * width])} : "
                    for n, select in enumerate(wires["S"])
                )
                return "".join(choices) + operand("A")
            case "$not":
                return f"{operand('A', width)} ^ {mask}"
            case "$neg":
                return f"-{operand('A', width)} & {mask}"
            case "$logic_not":
                return f"!{operand('A')}"
            case "$reduce_or" | "$reduce_bool":
                return f"{operand('A')} != 0"
            case "$reduce_and":
                return f"{operand('A')} == {_ones(len(wires['A']))}"
            case "$reduce_xor":
                return f"parity({operand('A')})"
            case "$shl":
                return f"shift_left({operand('A', width)}, {operand('B')}) & {mask}"
            case "$shr" | "$shift" | "$sshr" if not signed["B"]:
                if kind == "$sshr" and signed["A"]:
                    return (
                        f"shift_signed({operand('A', length)}, {operand('B')}, {length}) & {mask}"
                    )
                return f"shift_right({operand('A', length)}, {operand('B')}) & {mask}"
        raise NotImplementedError(f"the design has a cell of the type {kind}")
