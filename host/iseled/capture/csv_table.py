"""The rows of a CSV capture. Only the cells that matter are parsed."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError
from .csv_header import LEVEL_CELLS, SKIPPED_LINE, TimeColumn, read_header
from .source import (
    LEVELS,
    NOT_A_LEVEL,
    Block,
    Bytes,
    Changes,
    Indices,
    Times,
    changed_rows,
    sample_times,
)
from .text import NEWLINE, Lines, as_array, gather, quoted, read_lines

_SKIPPED = re.compile(SKIPPED_LINE.encode())
_LEVELS = np.where([chr(code) in LEVEL_CELLS for code in range(256)], LEVELS, NOT_A_LEVEL)
_STARTS_SKIPPED_LINE = np.zeros(256, np.bool_)
_STARTS_SKIPPED_LINE[list(b"#;/M,|\t\n")] = True


class _BadRow(Exception):
    """Its argument is what is wrong with the row, as the end of a sentence."""


class _Cells:
    """Where each cell of a block is."""

    def __init__(self, text: bytes, delimiter: bytes, columns: int) -> None:
        self.text = as_array(text)
        is_newline = self.text == NEWLINE
        is_end = is_newline | (self.text == ord(delimiter))
        self.rows = int(np.count_nonzero(is_newline))
        width = text.find(b"\n") + 1
        # Rows of samples are alike in layout, which saves looking for each cell.
        alike = self.rows * width == len(text) and is_newline[width - 1 :: width].all()
        self._width = width if alike and np.array_equal(is_end[width:], is_end[:-width]) else 0
        ends = np.flatnonzero(is_end[: self._width or None])
        if len(ends) != columns * (1 if self._width else self.rows):
            raise _BadRow(f"does not have {columns} cells as the first row has")
        self._ends = ends.reshape(-1, columns)
        if not is_newline[self._ends[:, -1]].all():
            raise _BadRow(f"does not have {columns} cells as the first row has")
        if _STARTS_SKIPPED_LINE.take(self.text[self._starts(0)]).any():
            raise _BadRow("has no value in its first cell")

    def characters(self, column: int) -> Bytes:
        """The one character that each row has in `column`."""
        starts = self._starts(column)
        if (self._ends[:, column] - starts != 1).any():
            raise _BadRow("has a level that is neither 0 nor 1")
        return self.text[starts[0] :: self._width].copy() if self._width else self.text[starts]

    def strings(self, first: int, last: int, rows: Indices) -> NDArray[np.bytes_]:
        """The text of the columns from `first` to `last` in each of `rows`."""
        starts, ends = self._starts(first), self._ends[:, last]
        if self._width:
            return gather(self.text, starts + rows * self._width, ends + rows * self._width)
        return gather(self.text, starts[rows], ends[rows])

    def _starts(self, column: int) -> Indices:
        before = self._ends[:, column - 1] if column else np.append(-1, self._ends[:-1, -1])
        return before + 1


class CsvTable:
    def __init__(self, path: str) -> None:
        self.path = path
        self._header = header = read_header(path)
        self.sample_rate = header.sample_rate
        self.signals: Sequence[Sequence[str]] = [[name] for name in header.signals.values()]
        self._columns = list(header.signals)
        self._delimiter = header.delimiter.encode()

    def blocks(self, wanted: Collection[int]) -> Iterator[Block]:
        rows_done, now = 0, -np.inf
        for lines in read_lines(self.path):
            if (skip := self._header.lines + 1 - lines.first_number) > 0:
                lines = lines.after(len(lines.text) - len(_after_lines(lines.text, skip)))
            if lines.unfinished and self._lacks_last_level(lines.text):
                raise lines.error(0, "")
            damage = None
            try:
                block, rows = self._block(lines.text, wanted, rows_done, now)
            except _BadRow:
                block, rows, damage = self._up_to_damage(lines, wanted, rows_done, now)
            if rows:
                rows_done, now = rows_done + rows, block.end_ns
                yield block
            if damage:
                raise damage

    def _lacks_last_level(self, row: bytes) -> bool:
        ends_with_level = self._columns[-1] == self._header.columns - 1
        is_row = any(_rows(row))
        return ends_with_level and is_row and self._bare(row).endswith(self._delimiter + b"\n")

    def _up_to_damage(
        self, lines: Lines, wanted: Collection[int], rows_done: int, now: float
    ) -> tuple[Block, int, FileError | None]:
        """The slow way, which leaves comments out and finds a bad row by bisection."""
        rows = list(_rows(lines.text))
        block, damage = Block(now, {}), None
        good, bad, tried = 0, len(rows) + 1, len(rows)
        while tried > good:
            try:
                text = b"".join(row for _, row in rows[:tried])
                block, good = self._block(text, wanted, rows_done, now)
            except _BadRow as problem:
                bad, (offset, row) = tried, rows[tried - 1]
                damage = lines.error(offset, f"({quoted(row)}) {problem}")
            tried = (good + bad) // 2
        return block, good, damage

    def _block(
        self, text: bytes, wanted: Collection[int], rows_done: int, now: float
    ) -> tuple[Block, int]:
        if not text:
            return Block(now, {}), 0
        starts_with_time = self._header.time and self._header.time.index == 0
        text, numbers = _without_repeats(
            text, text.find(self._delimiter) if starts_with_time else 0
        )
        cells = _Cells(self._bare(text), self._delimiter, self._header.columns)
        numbers = np.arange(cells.rows) if numbers is None else numbers

        def times_of(rows: Indices) -> Times:
            if self._header.time:
                return _read_times(cells, self._header.time, rows, now)
            assert self.sample_rate
            return sample_times(rows_done + numbers[rows], self.sample_rate)

        start, end = (times_of(np.array([row])) for row in (0, cells.rows - 1))
        changes = {}
        for signal in wanted:
            characters = cells.characters(self._columns[signal])
            rows = changed_rows(characters)
            levels = _LEVELS[characters[rows]]
            if (levels == NOT_A_LEVEL).any():
                raise _BadRow("has a level that is neither 0 nor 1")
            changes[signal] = Changes(times_of(rows) if len(rows) > 1 else start, levels)
        return Block(float(end[0]), changes), int(numbers[-1]) + 1

    def _bare(self, text: bytes) -> bytes:
        """Without spaces, quotes and CRs."""
        if self._delimiter == b"," and b'"' in text:
            array = as_array(text).copy()
            array[np.logical_xor.accumulate(array == ord('"')) & (array == ord(","))] = ord(".")
            text = array.tobytes()
        padding = b' "\r\t'.replace(self._delimiter, b"")
        return text.translate(None, padding) if any(byte in text for byte in padding) else text


def _without_repeats(text: bytes, first_byte: int) -> tuple[bytes, Indices | None]:
    """Leaves out rows that repeat the one before from `first_byte` on, and numbers the others."""
    width = text.find(b"\n") + 1
    if len(text) % width or not 0 <= first_byte < width:
        return text, None
    is_kept = np.zeros(len(text) // width, np.bool_)
    size = max(size for size in (1, 2, 4, 8) if size <= width - first_byte)
    for start in range(first_byte, width, size):
        words = np.ndarray(len(is_kept), f"u{size}", text, min(start, width - size), (width,))
        is_kept[1:] |= words[1:] != words[:-1]
    is_kept[[0, -1]] = True
    numbers = np.flatnonzero(is_kept)
    kept = np.frombuffer(text, f"V{width}").take(numbers).tobytes()
    are_rows = kept[width - 1 :: width] == b"\n" * len(numbers) and kept.count(b"\n") == len(
        numbers
    )
    return (kept, numbers) if are_rows else (text, None)


def _after_lines(text: bytes, count: int) -> bytes:
    parts = text.split(b"\n", count)
    return parts[count] if len(parts) > count else b""


def _rows(text: bytes) -> Iterator[tuple[int, bytes]]:
    """Each line that is neither empty nor a comment, and its offset."""
    for line in re.finditer(rb".*\n", text):
        if not _SKIPPED.fullmatch(line[0][:-1]):
            yield line.start(), line[0]


def _read_times(cells: _Cells, column: TimeColumn, rows: Indices, now: float) -> Times:
    try:
        strings = cells.strings(column.index, column.index + column.cells - 1, rows)
        times = _parse_times(strings, column)
    except ValueError:
        raise _BadRow("has no readable time") from None
    if not np.isfinite(times).all():
        raise _BadRow("has no readable time")
    if (np.diff(times, prepend=now) < 0).any():
        raise _BadRow("is not later than the row before it")
    if (np.diff(times[1:]) == 0).any():
        raise _BadRow("has the time of the edge before it, so the times were rounded")
    return times


def _parse_times(strings: NDArray[np.bytes_], column: TimeColumn) -> Times:
    characters = strings.view(np.uint8)
    characters[characters == ord(",")] = ord(".")
    if column.first_date is None:
        return strings.astype(np.float64) * column.unit_ns + column.offset_ns
    # numpy takes no time zones, and only differences matter.
    first = re.sub(r"(Z|[-+]\d\d:?\d\d)$", "", column.first_date.replace(",", "."))
    dates = strings.astype(f"S{len(first)}").astype("datetime64[ns]")
    return np.asarray((dates - np.datetime64(first, "ns")) / np.timedelta64(1, "ns"))
