"""The fuzzer must be able to fail."""

import sys

import pytest

from fuzzing import TooSlow, fuzz
from iseled import FileError


def test_a_traceback_is_reported_with_its_input():
    with pytest.raises(IndexError) as caught:
        fuzz(lambda data: data[7], [b"12345678"], 100)
    assert "seed 0, run" in caught.value.__notes__[0]


def test_a_hang_is_stopped():
    def spin(data):
        while True:
            pass

    with pytest.raises(TooSlow):
        fuzz(spin, [b"1"], 1, seconds=0.02)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps memory")
def test_a_refusal_cannot_hide_a_lack_of_memory():
    def greedy(data):
        try:
            bytes(1 << 30)
        except MemoryError:
            raise FileError("is damaged") from None

    with pytest.raises(AssertionError, match="lack of memory"):
        fuzz(greedy, [b"1"], 1)
