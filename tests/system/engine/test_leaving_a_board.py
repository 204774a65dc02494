"""However a program leaves a board, its last frame arrives and the port is let go."""

import gc
import subprocess
import sys
import threading

import pytest

import iseled
from board_time import Bench, noise
from served import ServedBoard

LENGTHS = [4, 3, 1, 1]
LAST = [[1, 2, 3]] * 4


@pytest.fixture
def served():
    with ServedBoard(LENGTHS) as board:
        yield board


def connect(served):
    return iseled.connect(served.port, max_leds=served.max_leds)


def queue_frames(board):
    for seed in range(20):
        board.show(noise(4, seed=seed))
    board.chains[0].fill(LAST[0])


@pytest.mark.parametrize("reason", [SystemExit, KeyboardInterrupt, ZeroDivisionError])
def test_the_last_frame_arrives_when_an_exception_ends_the_block(reason):
    bench = Bench(LENGTHS)
    with pytest.raises(reason), bench.connect() as board:
        queue_frames(board)
        raise reason
    assert bench.colours()[0] == LAST


@pytest.mark.parametrize("silent", [False, True], ids=["slow", "silent"])
def test_the_wait_after_ctrl_c_is_bounded(silent, monkeypatch):
    monkeypatch.setattr("iseled.link.session.VIRTUAL_GIVE_UP_SECONDS", 30 if silent else 0.003)
    bench = Bench(LENGTHS)
    with pytest.raises(KeyboardInterrupt), bench.connect(baud=12_000_000) as board:
        board.clocked[0].configure(clock_hz=10_000)
        board.clocked[0].show(bytes(300))
        if silent:
            bench.transport.to_board = lambda data: b""
        raise KeyboardInterrupt
    assert bench.transport.closed and bench.transport.now() < (2.1 if silent else 0.01)


def test_the_last_frame_arrives_from_a_program_that_never_closes(served):
    program = f"""
import iseled
board = iseled.connect({served.port!r}, max_leds=5)
for level in range(20):
    board.show([[(level, n, 0) for n in range(4)]])
board.chains[0].fill({LAST[0]})
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=120)
    assert served.outputs()[0] == LAST


def test_a_dropped_board_lets_go_of_its_port_once_its_chains_are_dropped_too(served):
    chain = connect(served).chains[0]
    gc.collect()
    chain.fill(LAST[0])
    del chain
    with connect(served):
        assert served.outputs()[0] == LAST


@pytest.mark.parametrize("noticed_by", ["flush", "close"])
def test_a_board_that_was_reset_says_so_once_and_lets_go_of_its_port(served, noticed_by):
    board = connect(served)
    board.chains[0].fill("red")
    board.flush()
    served.at_rest(served.virtual.reset)
    with pytest.raises(iseled.BoardReset):
        board.chains[0].fill("blue")
        getattr(board, noticed_by)()
    with connect(served) as second:
        second.chains[0].fill(LAST[0])
    board.close()
    assert served.outputs()[0] == LAST


def test_flush_returns_while_another_thread_streams(served, monkeypatch):
    monkeypatch.setattr("iseled.engine.painter._LEAD_BYTES", 128)
    with connect(served) as board:
        board.scan()
        streaming, stop = threading.Event(), threading.Event()

        def stream():
            for seed in range(3000):
                board.chains[1].show(*noise(3, seed=seed))
                if seed == 10:
                    streaming.set()
                if stop.is_set():
                    return

        thread = threading.Thread(target=stream)
        thread.start()
        streaming.wait()
        board.chains[0].fill(LAST[0])
        board.flush()
        still_streaming = thread.is_alive()
        stop.set()
        thread.join()
    assert still_streaming and served.outputs()[0] == LAST
