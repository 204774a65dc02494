"""What a monitor sees on a line, and how it reads that from the line's bits.

The layout is from the datasheet; the code and the CRCs are reported. This decoder is the
monitor's own, because it judges both the master's commands and the model's replies.
"""

from dataclasses import dataclass, field
from typing import Final

HEADER: Final = "0" * 15 + "10101"
END: Final = "1" * 6

_WORDS: Final = (
    *("00100", "01001", "10100", "01010", "10001", "01011", "01110", "11001"),
    *("10010", "10011", "10110", "01101", "11010", "11011", "11100", "11101"),
)
_REPLY_WORDS: Final = 6
_COMMAND_WORDS: Final = 10
# By the words of a frame: how many are its fields, and the CRC's polynomial with its top bit.
_LAYOUTS: Final = {
    _REPLY_WORDS: (_REPLY_WORDS, None),
    _REPLY_WORDS + 1: (_REPLY_WORDS, 0x13),
    _COMMAND_WORDS: (_COMMAND_WORDS, None),
    _COMMAND_WORDS + 2: (_COMMAND_WORDS, 0x107),
}


@dataclass(frozen=True, kw_only=True)
class Frame:
    """Frames are equal if they say the same, whenever and however fast they came."""

    start_ns: float = field(default=0.0, compare=False, repr=False)
    bit_ns: float = field(default=0.0, compare=False, repr=False)
    bits: str = field(default="", compare=False, repr=False)

    @property
    def end_ns(self) -> float:
        """After the six closing ones."""
        return self.start_ns + len(self.bits) * self.bit_ns


@dataclass(frozen=True)
class CommandFrame(Frame):
    instruction: int
    address: int = 0
    data: int = 0
    crc: bool = True

    def __str__(self) -> str:
        fields = f"0x{self.instruction:X} to {self.address}, data 0x{self.data:06X}"
        return f"command {fields}{'' if self.crc else ', no CRC'}"


@dataclass(frozen=True)
class ReplyFrame(Frame):
    address: int
    data: int = 0
    crc: bool = True

    def __str__(self) -> str:
        return f"reply from {self.address}, data 0x{self.data:03X}{'' if self.crc else ', no CRC'}"


@dataclass(frozen=True)
class BadFrame(Frame):
    """`fault` is the first part found wrong: "sync", "length", "coding" or "crc"."""

    fault: str

    def __str__(self) -> str:
        return f"bad frame ({self.fault}) {self.bits}".rstrip()


def _crc(bits: str, polynomial: int) -> int:
    top = 1 << polynomial.bit_length() - 1
    register = top - 1
    for bit in bits:
        register = register << 1 ^ top * int(bit)
        if register & top:
            register ^= polynomial
    return register ^ top - 1


def _number(words: list[str]) -> int:
    return sum(_WORDS.index(word) << 4 * place for place, word in enumerate(reversed(words)))


def decode(bits: str, *, start_ns: float = 0.0, bit_ns: float = 0.0) -> Frame:
    """`bits` run from the first zero to at least the last. Ones after it are the idle line."""
    bits = bits.rstrip("1")
    bits += "1" * (-len(bits) % 5)

    def frame(kind: type[Frame], *content: int | str) -> Frame:
        return kind(*content, start_ns=start_ns, bit_ns=bit_ns, bits=bits + END)

    if not bits.startswith(HEADER):
        return frame(BadFrame, "sync")
    words = [bits[start : start + 5] for start in range(len(HEADER), len(bits), 5)]
    if len(words) not in _LAYOUTS:
        return frame(BadFrame, "length")
    if not set(words) <= set(_WORDS):
        return frame(BadFrame, "coding")
    count, polynomial = _LAYOUTS[len(words)]
    if polynomial and _number(words[count:]) != _crc("".join(words[:count]), polynomial):
        return frame(BadFrame, "crc")
    crc = polynomial is not None
    if count == _REPLY_WORDS:
        return frame(ReplyFrame, _number(words[:3]), _number(words[3:6]), crc)
    return frame(CommandFrame, _number(words[:1]), _number(words[1:4]), _number(words[4:10]), crc)
