"""Works out the columns of a CSV capture: sigrok's of samples, or Saleae's of transitions."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from ..errors import FileError
from .source import parse_rate
from .text import read_lines, readable
from .vcd_header import UNIT_NS

# These start like comments: a row whose first cell is a spreadsheet's error, or is empty.
_DAMAGED_ROW = r"""(?:#[A-Z/0]+[!?]|#N/A|#*)"?(?:[,;\t]"?[01]"?)+\s*$"""
#: A comment, or a row of empty cells.
SKIPPED_LINE = rf"""[ \t"]*(?:(?!{_DAMAGED_ROW})(?:[#;]|//|META ).*|[\s,;"|]*)"""
LEVEL_CELLS = frozenset("01xX")
MAX_TITLE_LINES = 50
SURVEYED_ROWS = 200

_NUMBER = re.compile(r"[-+]?[\d.,]*\d(e[-+]?\d+)?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\dT\d\d:")
_UNIT_WORDS = {"seconds": "s", "milliseconds": "ms", "microseconds": "us"}
_UNIT_WORDS |= {"nanoseconds": "ns", "picoseconds": "ps", "femtoseconds": "fs"}
_TIME_LABEL = re.compile(r"time(?:stamp)?[\s_]*[\[(]?\s*([munpf]?s)?\s*[\])]?")


@dataclass(frozen=True, kw_only=True)
class TimeColumn:
    index: int
    #: 2 if an unquoted decimal comma splits it.
    cells: int = 1
    unit_ns: float = 1.0
    #: What is added to each time.
    offset_ns: float = 0.0
    #: The first time, if times are dates.
    first_date: str | None = None


@dataclass(frozen=True, kw_only=True)
class CsvHeader:
    #: The number of lines before the first row.
    lines: int
    delimiter: str
    columns: int
    signals: dict[int, str]
    sample_rate: float | None
    #: None if each row is one sample.
    time: TimeColumn | None


def foreign(path: str) -> FileError:
    return FileError(
        f"{path}: is not a logic-analyser capture in a known format; "
        "give a VCD, sigrok's .sr or CSV, or Saleae Logic's CSV of digital channels"
    )


def read_header(path: str) -> CsvHeader:
    lines = _first_lines(path)
    table = [(n, line) for n, line in enumerate(lines) if not re.fullmatch(SKIPPED_LINE, line)]
    table = table[: MAX_TITLE_LINES + SURVEYED_ROWS]
    delimiter = _delimiter([line for _, line in table])
    rows = [_cells(line, delimiter) for _, line in table]
    notes = "\n".join(lines[: table[-1][0] if table else None])
    stated = re.search(r"sample ?rate\s*:(.*)", notes, re.IGNORECASE)
    sample_rate = parse_rate(stated[1]) if stated else None
    channels = _channel_names(notes)
    first = next((n for n, row in enumerate(rows) if _is_data(row, channels)), None)
    if first is None or first > MAX_TITLE_LINES:
        if "libsigrok" in notes or any(_is_time(label) for row in rows for label in row):
            raise FileError(
                f"{path}: has no rows whose levels are 0 or 1, so it is truncated or analog; "
                "export the digital channels again"
            )
        raise foreign(path)
    labels, rows = rows[first - 1] if first else [], rows[first:]
    columns = len(rows[0])
    # A file's last row may be truncated.
    rows = [row for row in rows[: max(len(rows) - 1, 2)] if len(row) == columns]
    split_time = len(labels) == columns - 1 > 0 and _is_time(labels[0]) and len(rows[0][1]) > 2
    if split_time:
        labels.insert(1, "")
    if len(labels) < columns - (rows[0][-1] == ""):
        labels = []
    labels += [""] * (columns - len(labels))
    logic = [n for n in range(columns) if _is_logic(labels[n], [row[n] for row in rows])]
    is_timed = sample_rate or _time_index(labels, rows) is not None
    if not logic or not (is_timed or len(logic) == columns):
        raise foreign(path)
    time = _time_column(path, labels, rows, sample_rate, cells=1 + split_time)
    if "logic" in labels or not any(labels):
        names = channels if len(channels) >= len(logic) else [f"D{n}" for n in range(len(logic))]
    else:
        names = [labels[n] or f"D{n}" for n in logic]
    return CsvHeader(
        lines=table[first][0],
        delimiter=delimiter,
        columns=columns,
        signals=dict(zip(logic, names, strict=False)),
        sample_rate=sample_rate,
        time=time,
    )


def _first_lines(path: str) -> list[str]:
    lines: list[str] = []
    for block in read_lines(path):
        lines += readable(block.text).replace("\r", "").split("\n")[:-1]
        if len(lines) > 10 * SURVEYED_ROWS:
            break
    return lines


def _delimiter(lines: list[str]) -> str:
    """A comma comes last, since it can be a decimal mark."""
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line.strip() for line in lines) > len(lines):
            return delimiter
    return ","


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _channel_names(notes: str) -> list[str]:
    match = re.search(r"Channels \(\d+/\d+\):(.*)", notes)
    names = (name.strip(' "') for name in re.split(r"[,;\t]", match[1] if match else ""))
    return [name for name in names if name]


def _is_data(row: list[str], channels: list[str]) -> bool:
    if row == channels or any(_is_time(cell) or cell == "Trigger" for cell in row):
        return False  # labels, since sigrok may call its channels 0 and 1
    values = [cell in LEVEL_CELLS or _NUMBER.fullmatch(cell) or _DATE.match(cell) for cell in row]
    return any(cell in LEVEL_CELLS for cell in row) and sum(map(bool, values)) >= min(2, len(row))


def _is_time(label: str) -> bool:
    label = label.lower().replace("µ", "u")
    return label in (*_UNIT_WORDS, "sample", "samples") or bool(_TIME_LABEL.fullmatch(label))


def _is_logic(label: str, cells: list[str]) -> bool:
    if _is_time(label) or label == "Trigger" or re.fullmatch(r"V( [AD]C)?", label):
        return False
    # A few wrong cells do not make a column analog; the reader names their line.
    return 10 * sum(cell in LEVEL_CELLS for cell in cells) >= 9 * len(cells)


def _time_index(labels: list[str], rows: list[list[str]]) -> int | None:
    for index, label in enumerate(labels):
        if _is_time(label):
            return index
    return 0 if not any(labels) and rows[-1][0] not in LEVEL_CELLS else None


def _time_column(
    path: str, labels: list[str], rows: list[list[str]], rate: float | None, *, cells: int
) -> TimeColumn | None:
    index = _time_index(labels, rows)
    times = [] if index is None else [row[index] for row in rows]
    # sigrok writes zeros if it learns the rate late.
    if rate and (index is None or times[:2] == ["0", "0"]):
        if times and len(rows) > 20 and 10 * sum(a == b for a, b in pairwise(rows)) < len(rows):
            raise FileError(f"{path}: has only changes, all at time 0; export it without dedup")
        return None
    if index is not None:
        label = labels[index].lower().replace("µ", "u")
        if _DATE.match(times[0]):
            return TimeColumn(index=index, first_date=times[0])
        if rate and label.startswith("sample"):
            return TimeColumn(index=index, unit_ns=1e9 / rate)
        match = _TIME_LABEL.fullmatch(label)
        unit = match[1] if match else _UNIT_WORDS.get(label)
        if unit is None and (cells > 1 or re.search(r"[.,]", times[-1])):
            unit = "s"
        if rate and unit != "s":
            return _sigrok_time_column(index, times[0], unit, rate)
        if unit:
            return TimeColumn(index=index, cells=cells, unit_ns=UNIT_NS[unit])
    raise FileError(
        f"{path}: has neither a sample rate nor times with a unit; export it with sigrok's header "
        "or with time stamps, or add a first line such as '; Samplerate: 24 MHz'"
    )


def _sigrok_time_column(index: int, first: str, unit: str | None, rate: float) -> TimeColumn:
    sample_ns = 1e9 / rate
    unit_ns = UNIT_NS[unit or ("ns" if sample_ns >= 1 else "ps")]
    # libsigrok 0.5 adds up a period that is rounded down, and starts one period late.
    period = int(sample_ns / unit_ns + 1e-6)
    with suppress(ValueError):  # The reader names the line of a time that is no number.
        if period and float(first.replace(",", ".")) == period:
            return TimeColumn(index=index, unit_ns=sample_ns / period, offset_ns=-sample_ns)
    return TimeColumn(index=index, unit_ns=unit_ns)
