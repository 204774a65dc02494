"""Tells a capture's format by its content."""

import os
import re

from ..errors import FileError
from ..tomlfile import encoding_of
from .csv_header import foreign
from .csv_table import CsvTable
from .source import MIN_SAMPLE_RATE, RECORD_FASTER, Capture
from .srzip import SigrokSession
from .vcd import ValueChangeDump

_VCD_KEYWORD = re.compile(r"^\s*\$(date|version|comment|timescale|scope|var)\b", re.MULTILINE)
# gzip, bzip2, xz, Zstandard and 7-Zip.
_COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


def open_capture(path: str) -> Capture:
    try:
        capture = _reader(path)
    except OSError as error:
        raise FileError(f"{path}: cannot be read ({error.strerror}); check the path") from error
    if not capture.signals:
        raise FileError(f"{path}: has no logic signal; record SIO_P on a digital channel")
    # A rate that was divided down from a simulator's ticks can fall just short.
    if capture.sample_rate and capture.sample_rate < 0.99 * MIN_SAMPLE_RATE:
        raise FileError(
            f"{path}: is sampled too slowly, at {capture.sample_rate / 1e6:g} MS/s; {RECORD_FASTER}"
        )
    return capture


def _reader(path: str) -> Capture:
    if os.path.exists(path) and not os.path.isfile(path):
        raise FileError(f"{path}: is a folder, pipe or device; give a saved capture file")
    with open(path, "rb") as file:
        start = file.read(1 << 14)
    if start.startswith(b"PK\x03\x04"):
        return SigrokSession(path)
    if start.startswith(b"<SALEAE>"):
        raise FileError(f"{path}: is Saleae Logic's binary export; export the raw data as CSV")
    if start.startswith(_COMPRESSED):
        raise FileError(f"{path}: is compressed; unpack it first")
    text = start.decode(encoding_of(start), errors="replace")
    if not text.strip():
        raise FileError(f"{path}: is empty; export the capture again")
    if "\0" in text[:256]:
        raise foreign(path)
    return (
        ValueChangeDump(path) if _VCD_KEYWORD.search(text.replace("\r", "\n")) else CsvTable(path)
    )
