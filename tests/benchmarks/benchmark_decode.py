"""Measures `iseled decode` on captures of 100 million samples. It needs 1.6 GB of scratch space."""

import itertools
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from captures import READ_TEMP, SET_RGB, Wire, sigrok_csv_header, sigrok_csv_rows, write_sr_tables

SAMPLES = 100_000_000
RATE = 12e6  # The lowest rate puts the most frames into so many samples.
LIMIT_S, LIMIT_MB = 30, 300

_STRETCH_SAMPLES = 500_000
_LEDS = 100
_CHANNELS = [f"D{number}" for number in range(8)]
# A process inherits its parent's peak memory, so a small parent starts the decoder.
_METER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
sys.exit(status)
"""


def _busy_stretch():
    """Samples of a chain that is painted and read without rest, and their number of frames."""
    wire, choice = Wire(), random.Random(1)
    bit_ns = {address: choice.uniform(384, 714) for address in range(_LEDS, 0, -1)}
    wire.command(READ_TEMP)
    for address in bit_ns:
        wire.reply(address, choice.getrandbits(12), bit_ns=bit_ns[address], pause=0.44)
    for address in itertools.cycle(bit_ns):
        if wire.end_ns + 62_000 > _STRETCH_SAMPLES * 1e9 / RATE:
            return wire.samples(RATE, _STRETCH_SAMPLES), len(wire.said)
        wire.command(SET_RGB, address, choice.getrandbits(24), pause=0.43)


def _write(path, channels, samples):
    """The frames are on the first channel, and the others are idle."""
    table = np.ones((len(samples), channels), np.uint8)
    table[:, 0] = samples
    names, repeats = _CHANNELS[:channels], SAMPLES // len(samples)
    if path.suffix == ".sr":
        write_sr_tables(path, names, RATE, itertools.repeat(table, repeats))
        return
    with path.open("wb") as file:
        file.write(sigrok_csv_header(names, RATE).encode())
        file.writelines(itertools.repeat(sigrok_csv_rows(table), repeats))


def _measure(path, options, frames):
    """Wall time, CPU time and peak memory in MB of one run, which must list every frame."""
    decode = [sys.executable, "-m", "iseled", "decode", path, "--json", *options]
    command = [sys.executable, "-c", _METER, *decode]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        good = sum(b'"crc": "good", "breaches": []' in entry for entry in process.stdout)
        report = process.stderr.read().decode()
    wall_s = time.perf_counter() - started
    if process.returncode or good != frames:
        raise SystemExit(f"{good} of {frames} frames were decoded:\n{report}")
    cpu_s, peak = map(float, report.split()[-2:])
    return wall_s, cpu_s, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main():
    """Prints the figures, and returns whether all are within their limits."""
    samples, frames = _busy_stretch()
    frames *= SAMPLES // len(samples)
    print(f"iseled decode: {SAMPLES:,} samples at {RATE / 1e6:g} MS/s, {frames:,} frames")
    reached = []
    for suffix, channels, choices in (
        (".sr", 8, [[]]),
        (".csv", 1, [[]]),
        (".csv", 8, [["--signal", "D0"], []]),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"capture{suffix}")
            _write(path, channels, samples)
            for options in choices:
                wall_s, cpu_s, peak_mb = _measure(path, options, frames)
                reached.append(wall_s < LIMIT_S and peak_mb < LIMIT_MB)
                case = f"{suffix}, {channels} channel{'s' * (channels > 1)} {' '.join(options)}"
                print(
                    f"  {case:35} {wall_s:5.1f} s (limit {LIMIT_S}; CPU {cpu_s:4.1f} s)  "
                    f"{peak_mb:3.0f} MB (limit {LIMIT_MB})  {'ok' if reached[-1] else 'MISSED'}",
                    flush=True,
                )
    return all(reached)


if __name__ == "__main__":
    sys.exit(not main())
