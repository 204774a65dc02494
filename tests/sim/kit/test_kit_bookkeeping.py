import pytest

from iseled_sim.kit import CommandFrame, Coverage, Scoreboard
from iseled_sim.kit.frames import BadFrame, decode
from vectors import VECTORS


def test_a_scoreboard_names_what_is_wrong_missing_or_too_much():
    scoreboard = Scoreboard("commands")
    scoreboard.expect(CommandFrame(4, 1, 0xFF), CommandFrame(4, 2))
    scoreboard.observe(CommandFrame(4, 1, 0xFF, start_ns=5, bit_ns=400))
    with pytest.raises(AssertionError, match="1 never came; the first is command 0x4 to 2"):
        scoreboard.check()
    with pytest.raises(AssertionError, match=r"commands: after 1 right, expected .* no CRC"):
        scoreboard.observe(CommandFrame(4, 2, crc=False))
    scoreboard.observe(CommandFrame(4, 2))
    scoreboard.check()
    with pytest.raises(AssertionError, match="expected nothing more"):
        scoreboard.observe(CommandFrame(4, 2))


def test_coverage_fails_until_every_situation_is_reached():
    coverage = Coverage("short", "long")
    coverage.hit("short")
    coverage.hit("long", when=[])
    with pytest.raises(AssertionError, match=r"never reached: long$"):
        coverage.check()
    with pytest.raises(ValueError, match="'lnog' is not in the list"):
        coverage.hit("lnog")
    coverage.hit("long")
    coverage.check()


def test_any_flipped_bit_spoils_a_frame_with_a_crc():
    vectors = [v for v in VECTORS["commands"] + VECTORS["replies"] if v["crc"]]
    assert len(vectors) > 2
    for bits in (vector["line"].replace(" ", "") for vector in vectors):
        assert not isinstance(decode(bits), BadFrame)
        for n, bit in enumerate(bits):
            assert isinstance(decode(bits[:n] + "10"[int(bit)] + bits[n + 1 :]), BadFrame), n
