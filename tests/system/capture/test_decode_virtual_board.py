"""The virtual board's wires decode to what was sent and answered, in every format."""

import os
import shutil
import subprocess
from types import SimpleNamespace

import pytest
from vcd.reader import TokenKind, tokenize

import iseled
from captures import INIT, READ_TEMP, RESET, SET_RGB, Wire, decode, refusal, rules, said, save
from processes import sim_process

PIXELS = [(255, 128, 0), (1, 35, 239), (0, 0, 1), (69, 103, 137)]
UNKNOWN = 0xF


def send_raw_frames(chain):
    """Returns all that went over the wire."""
    frames = []
    for instruction, address, data, options in [
        (RESET, 0, 0, {"crc": False}),
        (INIT, 1, 5, {"listen": True}),
        (SET_RGB, 3, 0xABCDEF, {}),
        (UNKNOWN, 0xFED, 0x987654, {}),
        (READ_TEMP, 0, 0, {"listen": True}),
    ]:
        replies = chain.send_raw(instruction, address, data, force=True, **options)
        assert len(replies) == (len(PIXELS) if "listen" in options else 0)
        frames.append(("command", instruction, address, data))
        frames += [("reply", instruction, *reply) for reply in replies]
    return frames


def show_and_read(chain):
    chain.show(PIXELS)
    counts = list(enumerate(chain.read_temperature(), 1))
    return [
        *(("command", SET_RGB, n, int.from_bytes(bytes(rgb))) for n, rgb in enumerate(PIXELS, 1)),
        ("command", READ_TEMP, 0, 0),
        *(("reply", READ_TEMP, *reply) for reply in reversed(counts)),
    ]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    vcd = tmp_path_factory.mktemp("board") / "wires.vcd"
    with (
        sim_process("--leds", len(PIXELS), "--osc", "worst", "--vcd", vcd) as sim,
        iseled.connect(sim.port, max_leds=16) as board,
    ):
        assert board.scan(chains=[0]) == [len(PIXELS)]
        after_scan = show_and_read(board.chains[0])
        raw = send_raw_frames(board.chains[1])
    return SimpleNamespace(vcd=vcd, after_scan=after_scan, raw=raw)


def assert_tells_the_run(path, run):
    raw = decode(path, "--signal", "chain1")
    assert said(raw) == run.raw
    entries = decode(path, "--signal", "chain0")
    scan, rest = entries[: -len(run.after_scan)], entries[-len(run.after_scan) :]
    assert said(rest) == run.after_scan
    assert [e["address"] for e in scan if e["name"] == "init"] == [1, 4, 3, 2, 1]
    assert rules(raw) == rules(entries) == {}
    exact = decode(run.vcd, "--signal", "chain0")
    assert said(entries) == said(exact)
    times = [entry["time_us"] for entry in exact]
    assert [entry["time_us"] for entry in entries] == pytest.approx(times, abs=0.1)


def test_vcd(run):
    assert_tells_the_run(run.vcd, run)
    assert "several signals carry ISELED frames (chain0, chain1)" in refusal(run.vcd)


def read_wires(path):
    """By pyvcd, which shares nothing with the decoder's reader."""
    names, wires, now_ns = {}, {}, 0
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.TIMESCALE:
                assert str(token.timescale) == "1 ns"
            elif token.kind is TokenKind.VAR:
                names[token.var.id_code] = token.var.reference
                wires[token.var.reference] = Wire()
            elif token.kind is TokenKind.CHANGE_TIME:
                now_ns = token.time_change
            elif token.kind is TokenKind.CHANGE_SCALAR:
                edges = wires[names[token.scalar_change.id_code]].edges
                if (token.scalar_change.value == "0") != len(edges) % 2:
                    edges.append(now_ns)
    for wire in wires.values():
        wire.end_ns = now_ns
    return wires


def test_saleae_csv(run, tmp_path):
    assert_tells_the_run(save(tmp_path, read_wires(run.vcd), "saleae.csv"), run)


def sigrok(*arguments):
    if shutil.which("sigrok-cli") is None:
        give_up = pytest.fail if "CI" in os.environ else pytest.skip
        give_up("sigrok-cli is not installed, and only it makes real sigrok files")
    subprocess.run(["sigrok-cli", *arguments], check=True, timeout=120)


@pytest.fixture(scope="module")
def session(run):
    """At 12.05 MS/s, the lowest rate from 12 that whole nanoseconds give."""
    path = run.vcd.with_suffix(".sr")
    sigrok("-I", "vcd:downsample=83", "-i", run.vcd, "-o", path)
    return path


def test_sigrok_session(run, session):
    assert_tells_the_run(session, run)


@pytest.mark.parametrize(
    "output",
    ["csv", "csv:label=channel:value=;", "csv:time=true", "csv:time=true:dedup=true", "vcd"],
)
def test_sigrok_export(run, session, tmp_path, output):
    sigrok("-i", session, "-O", output, "-o", tmp_path / "export")
    assert_tells_the_run(tmp_path / "export", run)
