"""Each breach of the datasheet is marked on its frame, and on no other."""

import numpy as np
import pytest

from captures import (
    INIT,
    READ_TEMP,
    RESET,
    SET_RGB,
    Wire,
    command_bits,
    conversation,
    decode,
    reply_bits,
    rules,
    run_decode,
    said,
    save,
    write_sr_tables,
)
from vectors import VECTORS

GOOD = command_bits(SET_RGB, 3, 0x123456)
PING = 0xA  # the simulation profile's stand-in


def lit():
    return Wire().command(SET_RGB, 1, 1)


def found():
    return Wire().command(INIT, 1, 5).reply(3).reply(2).reply(1)


def test_vectors(tmp_path):
    wire, vectors = Wire(), VECTORS["replies"] + VECTORS["commands"]
    for vector in vectors:
        wire.bits(vector["line"].replace(" ", ""))
    entries = decode(save(tmp_path, wire))
    assert [(e["instruction"], e["address"], e["data"], e["crc"]) for e in entries] == [
        (v.get("instruction"), v["address"], v["data"], "good" if v["crc"] else "none")
        for v in vectors
    ]


@pytest.mark.parametrize(
    ("rule", "wire"),
    [
        ("crc", lit().bits(GOOD[:70] + command_bits(SET_RGB)[70:])),
        ("symbol", lit().bits(GOOD[:40] + "10101" + GOOD[45:])),
        ("length", lit().bits(GOOD[:40] + GOOD[45:])),
        ("length", lit().bits(GOOD[:45] + "1" * 10 + GOOD[55:])),
        ("frequency_sync", lit().bits(GOOD[:15] + "11011" + GOOD[20:])),
        ("no_sync", lit().bits(GOOD[15:])),
        ("held_low", lit().low(200_000).idle(50_000)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_frame_is_one_error_between_good_ones(tmp_path, rule, wire):
    entries = decode(save(tmp_path, wire.command(SET_RGB, 2, 2), "line.sr"))
    assert [entry["kind"] for entry in entries] == ["command", "error", "command"]
    assert said(entries[::2]) == wire.said
    assert rules(entries) == {1: [rule]}


def with_spike(wire, at_ns):
    wire.edges = sorted([*wire.edges, at_ns, at_ns + 30])
    return wire


# Each wire, and the breaches in it. Cases at a limit come in pairs, one on either side.
CASES = {
    "fastest bit": (lit().command(SET_RGB, bit_ns=384), {}),
    "too fast": (lit().command(SET_RGB, bit_ns=378), {1: ["bit_time"]}),
    "slowest bit": (lit().command(SET_RGB, bit_ns=714), {}),
    "too slow": (lit().command(SET_RGB, bit_ns=720), {1: ["bit_time"]}),
    "least pause": (lit().command(SET_RGB, pause=0.3).command(SET_RGB), {}),
    "short pause": (lit().command(SET_RGB, pause=0.29).command(SET_RGB), {2: ["pause"]}),
    "least reply pause": (Wire().reply(2, bit_ns=384, pause=0.43).reply(1), {}),
    "short reply pause": (Wire().reply(2, bit_ns=384, pause=0.4).reply(1), {1: ["pause"]}),
    "no end": (lit().bits(GOOD[:-3], pause=0).command(SET_RGB), {2: ["end_of_frame"]}),
    "short sync": (lit().bits(GOOD[2:]), {1: ["frame_sync"]}),
    "long sync": (lit().bits("00" + GOOD), {1: ["frame_sync"]}),
    "spike": (with_spike(lit(), 23_000), {0: ["glitch"]}),
    "init without CRC": (Wire().command(INIT, 1, 5, crc=False), {0: ["init_crc"]}),
    "its reply without": (Wire().command(INIT, 1, 5).reply(1, crc=False), {1: ["init_crc"]}),
    "after power-up": (Wire(0).low(2e6).idle(151_000).command(RESET), {}),
    "too soon after it": (Wire(0).low(2e6).idle(140_000).command(RESET), {0: ["power_up"]}),
    "write before init": (Wire().command(RESET).command(SET_RGB), {1: ["before_init"]}),
    "reply to a write": (lit().reply(1), {1: ["unexpected_reply"]}),
    "ping": (found().command(PING).reply(3).command(SET_RGB), {}),
    "two to a ping": (found().command(PING).reply(3).reply(2), {6: ["unexpected_reply"]}),
    "skipped reply": (found().command(READ_TEMP).reply(3).reply(1), {6: ["reply_order"]}),
    "repeated reply": (found().command(READ_TEMP).reply(3).reply(3), {6: ["reply_order"]}),
    "replies stop": (
        found().command(READ_TEMP).reply(3).command(SET_RGB),
        {6: ["missing_reply", "timeout"]},
    ),
    "no reply, still deaf": (
        found().command(READ_TEMP).idle(620e6).command(RESET),
        {5: ["missing_reply", "timeout"]},
    ),
    "no reply, timeout kept": (
        found().command(READ_TEMP).idle(626e6).command(RESET),
        {5: ["missing_reply"]},
    ),
    "empty port": (Wire().command(READ_TEMP).command(INIT, 1, 5).command(RESET), {}),
    "first address 7": (Wire().command(INIT, 7, 5).reply(8).reply(7).command(SET_RGB), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_breach_in_a_readable_frame(tmp_path, case):
    wire, expected = CASES[case]
    entries = decode(save(tmp_path, wire), profile="simulation")
    assert rules(entries) == expected
    assert "error" not in [entry["kind"] for entry in entries]


@pytest.mark.parametrize("oscillator_mhz", [16 * 0.7, 16 * 1.3])
def test_the_extreme_oscillators_are_no_breach_at_any_phase_of_the_samples(
    tmp_path, oscillator_mhz
):
    wire = Wire()
    for address in range(400, 0, -1):
        wire.reply(address, address, crc=False, bit_ns=8e3 / oscillator_mhz, pause=0.43).idle(7)
    wire.edges = list(wire.edges + np.random.default_rng(1).uniform(-13, 13, len(wire.edges)))
    assert rules(decode(save(tmp_path, wire, "line.sr"))) == {}


@pytest.mark.parametrize("rate", [12e6, 16e6, 20e6])
def test_one_wrong_sample_anywhere_in_a_frame_is_a_glitch(tmp_path, rate):
    samples = Wire().command(SET_RGB, 3, 0x123456).samples(rate)
    spoilt = range(int(20.2e-6 * rate), int(59e-6 * rate), 5)
    copies = np.tile(samples, (len(spoilt), 1))
    copies[range(len(spoilt)), spoilt] ^= 1
    write_sr_tables(tmp_path / "spikes.sr", ["SIO"], rate, [copies.reshape(-1, 1)])
    entries = decode(tmp_path / "spikes.sr")
    assert said(entries) == [("command", SET_RGB, 3, 0x123456)] * len(spoilt)
    assert {rule for names in rules(entries).values() for rule in names} == {"glitch"}


def test_damaged_reply_brings_no_blame_on_the_others(tmp_path):
    wire = found().command(READ_TEMP).reply(3).bits(reply_bits(2)[:50] + reply_bits(9)[50:])
    entries = decode(save(tmp_path, wire.reply(1).command(SET_RGB)))
    assert rules(entries) == {6: ["crc"]}
    assert entries[7]["name"] == "read_temp"


@pytest.mark.parametrize("bits", [GOOD, reply_bits(27, 0x153)], ids=["command", "reply"])
def test_no_flipped_bit_gives_wrong_data_or_harms_the_next_frame(tmp_path, bits):
    intact = said(decode(save(tmp_path, Wire().bits(bits))))[0]
    wire, spans = Wire(), []
    for flipped in range(len(bits)):
        start_ns = wire.end_ns
        wire.bits(bits[:flipped] + "10"[int(bits[flipped])] + bits[flipped + 1 :], pause=0.43)
        spans.append((start_ns - 100, wire.end_ns - 100))
        wire.command(READ_TEMP, 1000 + flipped).reply(1).command(READ_TEMP, 2000).reply(1)
        wire.command(0xF, 3000)
    entries = decode(save(tmp_path, wire, "line.sr"))
    readable = said(entry for entry in entries if entry["kind"] != "error")
    assert [frame for frame in readable if frame[2:] != intact[2:]] == wire.said
    # Damage to a frame's sync or end leaves its fields readable, but it is marked all the same.
    marked_ns = [entry["time_us"] * 1e3 for entry in entries if entry["breaches"]]
    assert all(any(start < time < end for time in marked_ns) for start, end in spans)


def part_of(wire, start_ns, end_ns):
    part = Wire(end_ns - start_ns)
    starts_low = sum(edge <= start_ns for edge in wire.edges) % 2
    part.edges = [0] * starts_low + [e - start_ns for e in wire.edges if start_ns < e < end_ns]
    return part


def test_capture_that_starts_and_ends_within_frames_invents_none(tmp_path):
    talk = conversation()
    for cut_ns in range(8_250, 39_000, 1_000):
        part = part_of(talk, talk.starts_ns[1] + cut_ns, talk.starts_ns[5] + cut_ns)
        result = run_decode(save(tmp_path, part, "line.sr"))
        assert "1 command, 2 replies, 0 errors; no breach" in result.stderr, cut_ns
        assert "ends within the frame" in result.stderr


@pytest.mark.parametrize("name", ["line.sr", "line.vcd"])
def test_capture_triggered_by_the_first_falling_edge(tmp_path, name):
    talk = conversation()
    entries = decode(save(tmp_path, part_of(talk, talk.starts_ns[0], talk.end_ns), name))
    assert said(entries) == talk.said and rules(entries) == {}
