"""Frames as line bits. The layout is from the datasheet; the code and the CRCs are reported."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Final, NamedTuple

from ..violation import Kind

SYNC_BITS: Final = 15
HEADER: Final = "0" * SYNC_BITS + "10101"
END_BITS: Final = 6

# Indexed by whether the frame has a CRC.
COMMAND_BITS: Final = (76, 86)
REPLY_BITS: Final = (56, 61)

# Cuts the fields of a command, without and with its CRC, into pairs of words.
_PAIRS: Final = {
    length: itemgetter(*(slice(start, start + 10) for start in range(0, length, 10)))
    for length in (50, 60)
}

_REPORTED_WORDS: Final = (
    *("00100", "01001", "10100", "01010", "10001", "01011", "01110", "11001"),
    *("10010", "10011", "10110", "01101", "11010", "11011", "11100", "11101"),
)


class FrameError(Exception):
    """Why some edges are no command."""

    def __init__(self, kind: Kind, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Crc(NamedTuple):
    """An unreflected CRC over a frame's fields: their line bits if `coded`, else their values."""

    polynomial: int
    initial: int
    final_xor: int
    coded: bool = True


@dataclass(frozen=True, kw_only=True)
class Code:
    """The LEDs' code words for the nibbles 0 to 15, and their CRCs of 8 and of 4 bits."""

    words: Sequence[str] = _REPORTED_WORDS
    command_crc: Crc = Crc(0x07, 0xFF, 0xFF)  # noqa: RUF009
    reply_crc: Crc = Crc(0x3, 0xF, 0xF)  # noqa: RUF009

    def __post_init__(self) -> None:
        object.__setattr__(self, "words", tuple(self.words))
        for word in self.words:
            if not isinstance(word, str) or len(word) != 5 or word.strip("01"):
                raise ValueError(f"a code word is five bits, such as '00100', not {word!r}")
        if len(self.words) != 16 or len(set(self.words)) != 16:
            raise ValueError(f"a code has 16 different words, not {' '.join(self.words)}")
        for name, most in (("command_crc", 0xFF), ("reply_crc", 0xF)):
            if not all(0 <= value <= most for value in getattr(self, name)):
                raise ValueError(f"{name} takes values of 0 to 0x{most:X}: {getattr(self, name)}")


REPORTED: Final = Code()


def _remainder(dividend: int, polynomial: int) -> int:
    while (excess := dividend.bit_length() - polynomial.bit_length()) >= 0:
        dividend ^= polynomial << excess
    return dividend


class _Checksum:
    """A CRC of `width` bits, over values of that width whose line bits are in `coded`."""

    def __init__(self, crc: Crc, width: int, coded: Sequence[str]) -> None:
        self._crc = crc
        self._inputs = [int(bits, 2) for bits in coded] if crc.coded else range(len(coded))
        self._shift = width // 4 if crc.coded else 0
        self._steps = [
            _remainder(bits << width, 1 << width | crc.polynomial)
            for bits in range(1 << width + self._shift)
        ]

    def of(self, values: Sequence[int]) -> int:
        register, steps, shift, inputs = self._crc.initial, self._steps, self._shift, self._inputs
        for value in values:
            register = steps[register << shift ^ inputs[value]]
        return register ^ self._crc.final_xor


class Codec:
    """The tables of one `Code`. Commands go by pairs of words, and replies by single ones."""

    def __init__(self, code: Code) -> None:
        self._words = code.words
        self._pairs = [high + low for high in code.words for low in code.words]
        self._byte_of_pair = {pair: byte for byte, pair in enumerate(self._pairs)}
        self._command_crc = _Checksum(code.command_crc, 8, self._pairs)
        self._reply_crc = _Checksum(code.reply_crc, 4, code.words)
        self.reply_edges = lru_cache(maxsize=1 << 13)(self._reply_edges)

    def decode_command(self, body: str) -> tuple[int, int, int, bool]:
        """Return instruction, address, data and whether there is a CRC.

        `body` runs from the frequency sync to the last zero: later ones merge with the idle line.
        """
        body += "1" * (-len(body) % 5)
        if (split := _PAIRS.get(len(body))) is None:
            bits = len(HEADER) + len(body) + END_BITS
            raise FrameError(Kind.LENGTH, f"a command has about {bits} bits instead of 76 or 86")
        try:
            values = bytes(itemgetter(*split(body))(self._byte_of_pair))
        except KeyError:
            symbols = (body[start : start + 5] for start in range(0, len(body), 5))
            stranger = next(symbol for symbol in symbols if symbol not in self._words)
            raise FrameError(Kind.CODING, f"the symbol {stranger} is not in the code") from None
        has_crc = len(values) == 6
        if has_crc and values[5] != (crc := self._command_crc.of(values[:5])):
            raise FrameError(
                Kind.CRC, f"a command has the CRC 0x{values[5]:02X} instead of 0x{crc:02X}"
            )
        fields = int.from_bytes(values[:5])
        return fields >> 36, fields >> 24 & 0xFFF, fields & 0xFFFFFF, has_crc

    def command_bits(self, instruction: int, address: int, data: int, crc: bool) -> str:
        values = list((instruction << 36 | address << 24 | data).to_bytes(5))
        if crc:
            values.append(self._command_crc.of(values))
        return HEADER + "".join(self._pairs[byte] for byte in values) + "1" * END_BITS

    def _reply_edges(
        self, address: int, data: int, crc: bool, flips: int
    ) -> tuple[tuple[int, int], ...]:
        """Return a reply's edges as (line bit, new level). Bit n of `flips` inverts line bit n."""
        nibbles = [(address << 12 | data) >> shift & 0xF for shift in range(20, -4, -4)]
        if crc:
            nibbles.append(self._reply_crc.of(nibbles))
        bits = HEADER + "".join(self._words[nibble] for nibble in nibbles) + "1" * END_BITS
        if flips:
            bits = "".join(str(int(bit) ^ flips >> n & 1) for n, bit in enumerate(bits))
        return edges_of(bits)


def edges_of(bits: str) -> tuple[tuple[int, int], ...]:
    """The edges of a frame on an idle line, as (line bit, new level)."""
    bits += "1"
    edges = []
    rise = 0
    while (fall := bits.find("0", rise)) >= 0:
        rise = bits.find("1", fall)
        edges += [(fall, 0), (rise, 1)]
    return tuple(edges)


codec_for: Final = lru_cache(maxsize=32)(Codec)
reply_edges: Final = codec_for(REPORTED).reply_edges
