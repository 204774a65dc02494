"""The declarations of a value change dump."""

import re
from dataclasses import dataclass

from ..errors import FileError
from .source import parse_rate
from .text import quoted, read_lines, readable

MAX_HEADER_BYTES = 1 << 24
MAX_VECTOR_BITS = 64
#: An identifier code is looked up as one 64-bit number.
MAX_CODE_BYTES = 8

UNIT_NS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3, "fs": 1e-6}
_NOT_LOGIC = {"real", "realtime", "string", "event", "integer", "parameter", "time"}
_END = re.compile(rb"\$enddefinitions\s+\$end")
_SECTION = re.compile(r"\$(\w+)\s(.*?)(?<!\S)\$end\b", re.DOTALL)


@dataclass(frozen=True)
class VcdHeader:
    #: Its length, after which the changes start.
    size: int
    tick_ns: float
    sample_rate: float | None
    codes: set[bytes]
    #: The names of each wire, by its identifier code and its place from the right of the value.
    wires: dict[tuple[bytes, int], list[str]]


def read_header(path: str) -> VcdHeader:
    text = _header_text(path)
    tick_ns = sample_rate = None
    scopes: list[str] = []
    codes: set[bytes] = set()
    wires: dict[tuple[bytes, int], list[str]] = {}
    for keyword, content in _SECTION.findall(readable(text)):
        words = content.split()
        if keyword == "timescale":
            tick_ns = _tick_ns("".join(words))
        elif keyword == "comment" and (rate := re.search(r"channels at (.*Hz)", content)):
            sample_rate = parse_rate(rate[1])  # as sigrok states it
        elif keyword == "scope":
            scopes.append(" ".join(words[1:]))
        elif keyword == "upscope":
            del scopes[-1:]
        elif keyword == "var":
            if (
                len(words) < 4
                or not words[1].isdecimal()
                or len(words[2].encode()) > MAX_CODE_BYTES
            ):
                raise FileError(
                    f"{path}: the declaration {quoted(content.encode())} cannot be read; "
                    "export the capture again"
                )
            kind, width, code = words[0], int(words[1]), words[2].encode()
            codes.add(code)
            if kind not in _NOT_LOGIC and width <= MAX_VECTOR_BITS:
                for place, name in enumerate(_bit_names(" ".join(words[3:]), width)):
                    wires.setdefault((code, place), []).append(".".join([*scopes, name]))
    if not tick_ns:
        raise FileError(f"{path}: has no usable $timescale; add one, as in '$timescale 1 ns $end'")
    return VcdHeader(len(text), tick_ns, sample_rate, codes, wires)


def _header_text(path: str) -> bytes:
    text = b""
    for lines in read_lines(path):
        text += lines.text
        if end := _END.search(text):
            return text[: end.end()]
        if len(text) > MAX_HEADER_BYTES:
            raise FileError(f"{path}: its declarations are too long; dump fewer signals")
    raise FileError(f"{path}: is truncated before $enddefinitions; export the capture again")


def _tick_ns(timescale: str) -> float | None:
    match = re.fullmatch(r"(\d+(?:[.,]\d+)?)([munpf]?s)", timescale.lower().replace("µ", "u"))
    return float(match[1].replace(",", ".")) * UNIT_NS[match[2]] if match else None


def _bit_names(reference: str, width: int) -> list[str]:
    """The name of each bit, the rightmost first."""
    span = re.search(r"\s*\[(-?\d+):(-?\d+)\]$", reference)
    name = (reference[: span.start()] if span else reference).replace(" [", "[")
    if width == 1:
        return [name]
    left, right = (int(span[1]), int(span[2])) if span else (width - 1, 0)
    step = 1 if left > right else -1
    return [f"{name}[{right + step * place}]" for place in range(width)]
