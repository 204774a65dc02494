"""sigrok's session files (.sr): a ZIP of metadata and raw samples."""

import configparser
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ..errors import FileError
from ..tomlfile import encoding_of
from .source import Block, Changes, changed_rows, parse_rate, sample_times
from .text import as_array

BLOCK_BYTES = 1 << 18
MAX_METADATA_BYTES = 1 << 20
MAX_SAMPLE_BYTES = 128


class SigrokSession:
    def __init__(self, path: str) -> None:
        self.path = path
        with self._open() as archive:
            members = archive.namelist()
            if "metadata" not in members:
                raise FileError(
                    f"{path}: is a ZIP archive but not a sigrok session; unpack it, or, if it is "
                    "Saleae Logic's .sal, export the raw data as CSV"
                )
            with archive.open("metadata") as file:
                device = self._device(file.read(MAX_METADATA_BYTES))
        rate = parse_rate(device.get("samplerate", ""))
        if not rate:
            raise self._damaged("it states no sample rate")
        self.sample_rate: float | None = rate
        self._rate = rate
        probes = {
            int(key[5:]) - 1: name
            for key, name in device.items()
            if re.fullmatch(r"probe[1-9]\d{0,3}", key)
        }
        if not probes or "capturefile" not in device:
            raise FileError(f"{path}: has no logic channel; record SIO_P on one")
        size = device.get("unitsize", "")
        if not size.isdecimal() or not max(probes) // 8 < int(size) <= MAX_SAMPLE_BYTES:
            raise self._damaged("its sample size does not fit its channels")
        self._sample_bytes = int(size)
        self._bits = list(probes)
        self.signals: Sequence[Sequence[str]] = [[name] for name in probes.values()]
        self._parts = self._sample_parts(device["capturefile"], members)

    def blocks(self, wanted: Collection[int]) -> Iterator[Block]:
        done = 0
        for data in self._whole_samples():
            samples = as_array(data).reshape(-1, self._sample_bytes)
            changes = {}
            for signal in wanted:
                byte, bit = divmod(self._bits[signal], 8)
                masked = samples[:, byte] & np.uint8(1 << bit)
                rows = changed_rows(masked)
                levels = (masked[rows] != 0).astype(np.uint8)
                changes[signal] = Changes(sample_times(done + rows, self._rate), levels)
            done += len(samples)
            yield Block(done * (1e9 / self._rate), changes)

    def _whole_samples(self) -> Iterator[bytes]:
        rest = b""
        with self._open() as archive:
            for part in self._parts:
                with archive.open(part) as file:
                    while chunk := file.read(BLOCK_BYTES):
                        data = rest + chunk
                        whole = len(data) - len(data) % self._sample_bytes
                        rest = data[whole:]
                        if whole:
                            yield data[:whole]

    @contextmanager
    def _open(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        # RuntimeError stands for encryption or an unknown compression.
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
            raise self._damaged("its ZIP archive cannot be unpacked") from error

    def _device(self, metadata: bytes) -> dict[str, str]:
        parser = configparser.ConfigParser(interpolation=None, strict=False)
        text = metadata.decode(encoding_of(metadata), errors="replace")
        try:
            parser.read_string("\n".join(text.splitlines()))
            return dict(parser["device 1"])
        except (configparser.Error, KeyError) as error:
            raise self._damaged("its metadata describes no device") from error

    def _sample_parts(self, stem: str, members: list[str]) -> list[str]:
        if stem in members:
            return [stem]
        count = sum(name.startswith(f"{stem}-") for name in members)
        parts = [f"{stem}-{number + 1}" for number in range(count)]
        if not parts or not set(parts) <= set(members):
            raise self._damaged("samples are missing")
        return parts

    def _damaged(self, reason: str) -> FileError:
        return FileError(f"{self.path}: is truncated or damaged ({reason}); save the capture again")
