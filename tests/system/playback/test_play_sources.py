"""`iseled play` on the virtual board."""

import signal
import subprocess

import numpy as np
import pytest
from PIL import Image

from packets import channels
from processes import COMMAND
from served import DARK, PATIENCE_SECONDS, ServedBoard, eventually, triples

RED, GREEN, BLUE, WHITE = [255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 255, 255]
# Four chains of two LEDs, and a strip of four.
PIXELS = 12


@pytest.fixture
def board():
    with ServedBoard((2, 2, 2, 2)) as board:
        yield board


def picture_of(*rows):
    return Image.fromarray(np.array(rows, np.uint8))


def test_chase_runs_on_into_the_strip(board):
    board.iseled("play chase --leds 4 --fps 1000 --frames 10")
    assert board.pixels() == [DARK] * 9 + [RED] + [DARK] * 2


def test_rainbow_spans_the_rig(board):
    board.iseled("play rainbow --leds 4 --frames 1")
    assert board.pixels()[::4] == [RED, GREEN, BLUE]


def test_identify_matches_its_legend(board):
    legend = board.iseled("play identify --chain 3 --clocked 0 --leds 4 --frames 4").stdout
    assert legend.splitlines() == [
        "chain 3: red with 1 bright, pixels 0 to 1",
        "clocked strip 0: lime with 2 bright, pixels 2 to 5",
    ]
    assert board.pixels() == [DARK] * 6 + [RED, [31, 0, 0], GREEN, GREEN, [0, 31, 0], WHITE]


def test_an_image_shows_pixel_for_pixel(board, tmp_path):
    top, bottom = triples(channels(18)), triples(channels(18, seed=1))
    picture_of(top, bottom).save(tmp_path / "a.png")
    board.iseled("play --leds 4", tmp_path / "a.png")
    assert board.pixels() == top + bottom
    board.iseled("play --leds 4 --serpentine", tmp_path / "a.png")
    assert board.pixels() == top + bottom[::-1]


def test_raw_frames_follow_a_matrixs_wiring(board):
    frame = channels(3 * PIXELS)
    board.iseled("play - --leds 4 --width 4 --columns --serpentine", stdin=frame)
    assert board.pixels() == [triples(frame)[n] for n in (0, 4, 8, 9, 5, 1, 2, 6, 10, 11, 7, 3)]


def test_every_frame_of_a_gif_is_shown_in_order(board, tmp_path):
    first, *others = (picture_of([colour]) for colour in (RED, GREEN, BLUE))
    first.save(tmp_path / "a.gif", save_all=True, append_images=others, duration=20, loop=1)
    commands = []
    board.iseled("scan")
    board.chains[0].on_command = commands.append
    board.iseled("play --leds 4 --refresh 0", tmp_path / "a.gif")
    assert board.pixels() == [BLUE] * PIXELS
    written = [command.data for command in commands if command.instruction == 0x4]
    assert written == [0xFF0000, 0x00FF00, 0x0000FF] * 2


def test_raw_frames_before_a_cut_one_are_shown(board):
    frames = [channels(3 * PIXELS, seed) for seed in range(3)]
    board.iseled("play - --leds 4", stdin=frames[0] + frames[1])
    assert board.pixels() == triples(frames[1])
    result = board.iseled("play - --leds 4", stdin=frames[2] + b"12345", status=1)
    assert "ended 5 bytes into a frame; send 36 bytes" in result.stderr
    assert board.pixels() == triples(frames[2])


def test_a_pipe_is_shown_as_it_comes_and_a_signal_ends_it(board):
    command = [*COMMAND, *board.options, "play", "-", "--leds", "4"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as play:
        try:
            for seed in range(2):
                play.stdin.write(channels(3 * PIXELS, seed))
                eventually(board.pixels, triples(channels(3 * PIXELS, seed)))
            play.send_signal(signal.SIGTERM)
            assert play.wait(PATIENCE_SECONDS) == 0
        finally:
            play.kill()
