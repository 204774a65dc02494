"""Builds and runs paced_board.cpp, an iCEBreaker's link that answers in wall time."""

import json
import subprocess
from pathlib import Path

import numpy as np

from iseled_platforms.boards import BOARDS

CHAINS, BAUD, LATENCY_MS = 24, 12_000_000, 1

_SOURCE = Path(__file__).with_suffix(".cpp")
_PROGRAM = _SOURCE.parents[2] / "build" / "paced_board"


def build():
    if not _PROGRAM.exists() or _PROGRAM.stat().st_mtime < _SOURCE.stat().st_mtime:
        _PROGRAM.parent.mkdir(exist_ok=True)
        subprocess.run(["c++", "-O2", "-std=c++17", "-o", _PROGRAM, _SOURCE], check=True)
    return _PROGRAM


class PacedBoard:
    """`CHAINS` chains of `leds` each, behind `port`."""

    def __init__(self, leds):
        config = BOARDS["icebreaker"].config(chains=CHAINS)
        settings = CHAINS, leds, BAUD, LATENCY_MS, config.queue_bytes, config.event_slots
        command = [build(), *map(str, settings)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.port = self._process.stdout.readline().decode().strip()

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self._process.kill()
        self._process.__exit__(*details)

    def start_measuring(self):
        self._process.stdin.write(b"!")
        self._process.stdin.flush()

    def finish(self):
        """Ends the board, and returns what has left its pins. Times are `time.monotonic`'s."""
        measurement = json.loads(self._process.communicate()[0])
        assert measurement["overflows"] == 0
        return measurement


class NumberedFrames:
    """Random pictures, in which the first LED of each chain holds the frame's number."""

    def __init__(self, chains, leds):
        self._noise = np.random.default_rng(1).integers(0, 256, (7, chains, leds, 3), np.uint8)

    def __getitem__(self, number):
        frame = self._noise[number % len(self._noise)]
        frame[:, 0] = list(number.to_bytes(3))
        return frame.reshape(-1, 3)
