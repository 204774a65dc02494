"""Feeds a reader damaged copies of good samples, under a cap on memory and time.

@pytest.mark.parametrize("runs", lengths(short=300, soak=20_000))
def test_reader_survives_damage(runs):
    outcomes = fuzz(parse, [b"a good sample", b"another"], runs)
    assert outcomes["taken"] and outcomes["refused"]
"""

import random
import re
import signal
import sys
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import pytest

from iseled import IseledError

_BYTES = [b"\0", b"\xff", b"\x7f", b"\x80", b"\xff" * 4, b"\0" * 4, b"\x7f\xff\xff\xff", b"\x1b[2J"]
_TEXT = [*(bytes([byte]) for byte in b"\n\r\t ,;.\"'#$=-[]{}"), "µ".encode(), b"\xef\xbb\xbf"]
_NUMBERS = b"0 -1 1 255 256 65536 4294967296 1e308 1e-320 1e999 nan inf 0x10 0.5 true".split()
_NUMBERS += [b"", b"9" * 20, b"9" * 5000]


class TooSlow(BaseException):
    """Not an Exception, so that no reader can take it for damage."""


def lengths(*, short, soak):
    """The numbers of runs for `make test` and for `make soak`, as parameters."""
    return [pytest.param(short, id="short"), pytest.param(soak, id="long", marks=pytest.mark.soak)]


def mutated(samples, rng):
    """One of the samples, with one to four pieces of damage."""
    data = bytearray(rng.choice(samples))
    for _ in range(rng.choice([1, 1, 2, 4])):
        # Headers decide the most, so half of the damage goes near the start.
        at = rng.randrange(min(len(data), rng.choice([32, 400, len(data), len(data)])) + 1)
        span = slice(at, at + rng.choice([1, 1, 2, 4, 16, 200]))
        match rng.randrange(8):
            case 0 if at < len(data):
                data[at] ^= 1 << rng.randrange(8)
            case 1:
                data[span] = rng.randbytes(len(data[span]))
            case 2:
                token = rng.choice(_BYTES + _TEXT)
                data[at : at + rng.choice([0, len(token)])] = token
            case 3:
                del data[span]
            case 4:
                del data[at:]
            case 5:
                data[span] *= rng.choice([2, 3, 300])
            case 6:
                other = rng.choice(samples)
                data[at:] = other[rng.randrange(len(other) + 1) :]
            case _:
                if number := re.compile(rb"\d+(\.\d+)?").search(bytes(data), at):
                    data[number.start() : number.end()] = rng.choice(_NUMBERS)
    return bytes(data)


def fuzz(read, samples, runs, *, seed=0, refusals=(IseledError,), seconds=5, megabytes=300):
    """Calls `read(bytes)` so many times, and counts how often the input was "taken" or "refused".

    Any exception but `refusals` fails the test, and so does a run that needs more CPU time or
    memory than given. The failure's note has the input.
    """
    rng, outcomes = random.Random(seed), Counter()
    for run in range(runs):
        data = mutated(samples, rng)
        try:
            with _memory_cap(megabytes), _time_cap(seconds):
                outcomes[_outcome(read, data, refusals)] += 1
        except (Exception, TooSlow) as error:
            error.add_note(f"seed {seed}, run {run}, {len(data)} bytes: {data[:2000]!r}")
            raise
    return outcomes


def _outcome(read, data, refusals):
    try:
        read(data)
    except refusals as refusal:
        cause = refusal
        while cause := cause.__cause__ or cause.__context__:
            assert not isinstance(cause, MemoryError), "the refusal hides a lack of memory"
        return "refused"
    return "taken"


@contextmanager
def _time_cap(seconds):
    """In CPU time, which a busy computer does not stretch."""

    def expire(*_):
        raise TooSlow(f"over {seconds} s")

    before = signal.signal(signal.SIGPROF, expire)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


@contextmanager
def _memory_cap(megabytes):
    """On top of what the process has now. Only Linux enforces such a limit."""
    if sys.platform != "linux":
        yield
        return
    import resource

    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (used + (megabytes << 20), before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
