"""Writes a netlist as a C++ class that, in each cycle, computes only what can have changed.

Most of the core rests most of the time, and Verilator would compute all of it in every cycle.
Here each group of `grouping` has a flag, which is set when a bit that it reads changes.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final

from .grouping import Group, clocked_groups, cone, logic_groups, shared_cells
from .netlist import Netlist, literal, type_of

_CELL: Final = re.compile(r"\bc\d+\b")
_FLAGS: Final = 32  # in a word
_BLOCK: Final = 4  # flags that are tested at once

_PRELUDE: Final = """\
#include <array>
#include <cstdint>
using u64 = uint64_t;
using u128 = unsigned __int128;
template <class T> T shift_left(T a, u64 n) { return n < 8 * sizeof a ? a << n : 0; }
template <class T> T shift_right(T a, u64 n) { return n < 8 * sizeof a ? a >> n : 0; }
template <class T> T shift_signed(T a, u64 n, u64 width) {
    const T sign = T(1) << (width - 1);
    n = n < width ? n : width - 1;
    return ((a ^ sign) >> n) - (sign >> n);
}
inline u64 parity(u128 a) { return __builtin_parityll(u64(a ^ a >> 64)); }
#define seldom(flags) __builtin_expect_with_probability((flags) != 0, 1, 0.25)
struct Write { u64* target; u64 value; };
"""


def translate(netlist: Netlist) -> str:
    """The class `Core`. Set its input ports, call `tick` for a clock edge, and read its outputs."""
    return "\n".join(_Translation(netlist).lines())


def _in_words(groups: list[Group]) -> list[list[Group]]:
    return [groups[start : start + _FLAGS] for start in range(0, len(groups), _FLAGS)]


class _Translation:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        self._rank = {name: rank for rank, name in enumerate(netlist.cells)}
        self._shared = shared_cells(netlist)
        logic = _in_words(logic_groups(netlist, self._shared))
        self._words = logic + _in_words(clocked_groups(netlist, self._shared))
        self._logic_words = len(logic)
        # For some bits of a value, the groups that read them, as flags.
        self._readers: dict[str, dict[int, int]] = defaultdict(lambda: defaultdict(int))
        for word, groups in enumerate(self._words):
            for flag, group in enumerate(groups, word * _FLAGS):
                for name, bits in group.reads.items():
                    self._readers[name][bits] |= 1 << flag

    def lines(self) -> Iterator[str]:
        netlist, words = self._netlist, len(self._words)
        yield _PRELUDE + "struct Core {"
        yield from (f"{type_of(width)} {name} = 0;" for name, width in netlist.ports.items())
        yield f"std::array<uint32_t, {words}> flags = {{{'~0u, ' * words}}};"
        yield from (f"u64 {name} = {literal(first)};" for name, first in netlist.state.items())
        yield from (f"u64 {name} = 0;" for name in sorted(self._shared))
        for name, contents in netlist.memories.items():
            first = ", ".join(map(literal, contents)) if any(contents) else ""
            yield f"u64 {name}[{len(contents)}] = {{{first}}};"
        for word in range(words):
            yield from self._evaluate(word)
        yield from self._tick()
        yield "};"

    def _tick(self) -> Iterator[str]:
        netlist = self._netlist
        yield "void tick() {"
        for name, text in netlist.inputs.items():
            yield f"if (const u64 changed = ({text}) ^ {name}) {{"
            yield f"{name} ^= changed; {self._flag_readers(name)} }}"
        for word in range(self._logic_words):
            yield f"if (flags[{word}]) evaluate{word}();"
        yield f"const auto due = flags; flags = {{}}; Write writes[{len(netlist.updates)}];"
        yield "Write* end = writes;"
        for word in range(self._logic_words, len(self._words)):
            yield f"if (due[{word}]) end = evaluate{word}(due[{word}], end);"
        yield "for (Write* write = writes; write != end; write++) *write->target = write->value;"
        outputs = [f"{name} = {value.text};" for name, value in netlist.outputs.items()]
        yield from self._compute(cone(netlist, netlist.outputs.values()).cells, outputs)
        yield "}"

    def _evaluate(self, word: int) -> Iterator[str]:
        """Logic flags later groups for this cycle, and registers flag them for the next."""
        logic = word < self._logic_words
        due = f"flags[{word}]" if logic else "due"
        yield "__attribute__((noinline))"
        yield (
            f"void evaluate{word}() {{"
            if logic
            else f"Write* evaluate{word}(uint32_t due, Write* end) {{"
        )
        groups = self._words[word]
        for start in range(0, len(groups), _BLOCK):
            yield f"if (seldom({due} & {(1 << _BLOCK) - 1 << start}u)) {{"
            for bit, group in enumerate(groups[start : start + _BLOCK], start):
                yield f"if (seldom({due} & {1 << bit}u)) {{"
                statements = list(self._update(group, word * _FLAGS + bit, logic))
                yield from self._compute(group.cells, statements)
                yield "}"
            yield "}"
        yield "}" if logic else "return end; }"

    def _update(self, group: Group, flag: int, logic: bool) -> Iterator[str]:
        for n, update in enumerate(group.updates):
            yield f"const u64 v{n} = {update.value.text};"
        writes_memory = any(update.state != update.target for update in group.updates)
        for n, (state, target, value) in enumerate(group.updates):
            # The old value must stay while a later group, or a memory's address, may read it.
            read_later = any(readers >> flag + 1 for readers in self._readers[state].values())
            if logic or not (read_later or writes_memory):
                store = f"{target} = v{n};"
            else:
                store = f"*end++ = {{&{target}, v{n}}};"
            yield f"if (const u64 changed = v{n} ^ {target}) {{"
            yield f"{store} {self._flag_readers(state, value.width)} }}"

    def _flag_readers(self, name: str, width: int = 0) -> str:
        """Flags the groups that read any of the bits in `changed`."""
        text = ""
        for bits, readers in self._readers[name].items():
            text += "{" if bits == (1 << width) - 1 else f"if (changed & {literal(bits)}) {{"
            for word in range(len(self._words)):
                if flags := readers >> word * _FLAGS & (1 << _FLAGS) - 1:
                    text += f" flags[{word}] |= {flags:#x}u;"
            text += " } "
        return text

    def _compute(self, cells: set[str], statements: list[str]) -> Iterator[str]:
        """A cell that is used once goes inline, so that a multiplexer skips its other side."""
        texts = {name: self._netlist.cells[name].text for name in cells}
        uses = Counter(_CELL.findall(" ".join([*texts.values(), *statements])))
        inline: dict[str, str] = {}

        def expand(text: str) -> str:
            return _CELL.sub(lambda match: inline.get(match[0], match[0]), text)

        for name in sorted(cells, key=self._rank.__getitem__):
            if uses[name] == 1:
                inline[name] = expand(texts[name])
            else:
                yield f"const auto {name} = {expand(texts[name])};"
        yield from map(expand, statements)
