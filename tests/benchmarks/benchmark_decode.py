"""Measures `iseled decode` on long captures, and how it grows. It needs 1.6 GB of scratch space."""

import itertools
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from captures import READ_TEMP, SET_RGB, Wire, sigrok_csv_header, sigrok_csv_rows, write_sr_tables
from instruments import trace

SAMPLES = 100_000_000
RATE = 12e6  # The lowest rate puts the most frames into so many samples.
LIMIT_S, LIMIT_MB = 30, 300
#: What ten times the size may cost, in CPU time and in memory.
LIMIT_TIME_FACTOR, LIMIT_MEMORY_FACTOR = 13, 1.5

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


def _write(path, channels, samples, count=SAMPLES):
    """The frames are on the first channel, and the others are idle."""
    table = np.ones((len(samples), channels), np.uint8)
    table[:, 0] = samples
    names, repeats = _CHANNELS[:channels], count // len(samples)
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


def _write_session(path, scale):
    """This and the next two return the number of frames that they have written."""
    samples, frames = _busy_stretch()
    _write(path, 8, samples, scale * SAMPLES)
    return frames * scale * SAMPLES // len(samples)


def _write_trace(path, scale):
    """Two million points with their times, at 25 MS/s."""
    volts = trace(Wire(10_000).command(SET_RGB, 1, 0x123456).idle(20_000))[:2500].tolist()
    cells = [f"{value:.4f}" for value in volts]
    with path.open("w") as file:
        file.write("Time (s),CH1 (V)\n")
        for start in range(0, scale * 2_000_000, len(cells)):
            file.writelines([f"{n * 4e-8:.8f},{cell}\n" for n, cell in enumerate(cells, start)])
    return scale * 2_000_000 // len(cells)


def _write_design(path, scale):
    """The line among 2,000 buses of 32 bits, which take 200,000 random values."""
    wire, choice = Wire(), random.Random(1)
    for _ in range(40 * scale):
        wire.command(SET_RGB, 1, choice.getrandbits(24))
    buses = "".join(f"$var reg 32 v{n} bus{n} $end\n" for n in range(2000))
    with path.open("w") as file:
        file.write(
            f"$timescale 1ns $end\n$var wire 1 ! sio $end\n{buses}$enddefinitions $end\n1!\n"
        )
        for number, time_ns in enumerate(wire.edges):
            file.write(f"#{round(time_ns)}\n{number % 2}!\n")
            for bus in choice.sample(range(2000), 200_000 * scale // len(wire.edges)):
                file.write(f"b{choice.getrandbits(32):b} v{bus}\n")
        file.write(f"#{round(wire.end_ns)}\n")
    return len(wire.said)


def growth():
    print("iseled decode at the usual size, and at ten times that")
    reached = []
    for case, name, write in (
        ("100 million samples, .sr", "capture.sr", _write_session),
        ("2 million points of a trace, CSV", "trace.csv", _write_trace),
        ("200,000 values of 2,000 buses, VCD", "design.vcd", _write_design),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            (_, usual_s, usual_mb), (_, long_s, long_mb) = (
                _measure(path, [], write(path, scale)) for scale in (1, 10)
            )
        in_time = long_s < LIMIT_TIME_FACTOR * usual_s
        reached.append(in_time and long_mb < LIMIT_MEMORY_FACTOR * usual_mb)
        print(
            f"  {case:35} CPU {usual_s:4.1f} s and {long_s:4.1f} s  "
            f"{usual_mb:3.0f} MB and {long_mb:3.0f} MB  {'ok' if reached[-1] else 'MISSED'}",
            flush=True,
        )
    return all(reached)


def main():
    """Prints the figures, and returns whether all are within their limits."""
    return all([long_captures(), growth()])


def long_captures():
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
