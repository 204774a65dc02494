"""A table in any dialect gives the right frames, and no damage gives a traceback or a hang."""

import io
import random
import warnings
import zipfile
from pathlib import Path

import pytest

from captures import SET_RGB, WRITERS, Wire, entries_of, rules, run_decode, said, save
from fuzzing import fuzz, lengths
from instruments import ANALYSERS, SCOPES, trace, write_analogue_sr
from iseled import FileError

pytestmark = pytest.mark.slow

TALK = Wire(2000).command(SET_RGB, 1, 0xFF8000, pause=0.1)
TIME_UNITS = {1e9: ["s", "sec", "Seconds"], 1e6: ["ms"], 1e3: ["us", "µs", "μs", "usec"], 1: ["ns"]}
PREAMBLES = [
    "Bench 3",
    "# 2026-03-01 10:00:00",
    "Model{0}DS 1054",
    "Points{0}5000{0}",
    "",
    "; a, b",
]


def random_table(rng, wire):
    """Returns the table, and whether it says enough to be read with no option."""
    delimiter, rate = rng.choice([",", ";", "\t", ", ", " ", "|"]), rng.choice([12.5e6, 20e6, 25e6])
    quote = rng.choice(["", "", '"'])
    mark = rng.choice(".,") if quote or "," not in delimiter else "."
    kind, axis = rng.choice(["changes", "levels", "volts"]), rng.choice(["time", "index", "none"])
    unit_ns, volts_unit = rng.choice(list(TIME_UNITS)), rng.choice(["V", "mV"])
    spelling, start_ns = (
        rng.choice(["{:.10f}", "{:.8e}", "{:+.7E}", "{:.10g}"]),
        rng.choice([0, -5e3]),
    )

    def number(value):
        return spelling.format(value).replace(".", mark)

    values = trace(wire, rate) * (1e3 if volts_unit == "mV" else 1)
    values = list(map(number, values)) if kind == "volts" else list(map(str, wire.samples(rate)))
    rows = range(len(values))
    if kind == "changes":
        axis, rows = "time", [n for n in rows if n in (0, rows[-1]) or values[n] != values[n - 1]]
    columns = [("SIO", volts_unit * (kind == "volts"), [values[n] for n in rows])]
    for name in rng.sample(["D1", "CH2"], rng.randint(0, 2)):
        columns.insert(rng.randint(0, len(columns)), (name, "", [rng.choice("01")] * len(rows)))
    preamble = [line.format(delimiter) for line in rng.sample(PREAMBLES, rng.randint(0, 3))]
    is_clear = rng.random() < 0.85
    if axis == "time":
        times = [number((start_ns + n * 1e9 / rate) / unit_ns) for n in rows]
        unit = rng.choice(TIME_UNITS[unit_ns]) * is_clear
        columns.insert(0, (rng.choice(["Time", "t", "Zeit", "时间"]), unit, times))
    elif axis == "index":
        columns.insert(0, (rng.choice(["index", "Sample", "n"]), "", [str(n + 1) for n in rows]))
    if is_clear and (axis != "time" or rng.random() < 0.3):
        rates = [
            f"# Sample rate: {rate / 1e6:g} MHz".replace(".", mark),
            f"; Samplerate: {rate:,.0f}",
        ]
        intervals = [f"Sample Interval{delimiter}{1 / rate:e}", f"dt = {1e9 / rate:g} ns"]
        preamble.insert(rng.randint(0, len(preamble)), rng.choice(rates + intervals))
    form = rng.choice(["{} [{}]", "{}({})", "{}_{}", "row" if delimiter != " " else "{}/{}"])
    table = [[form.format(name, unit) if unit else name for name, unit, _ in columns]]
    if form == "row":
        table = [[name for name, *_ in columns], [unit and f"({unit})" for _, unit, _ in columns]]
    table += zip(*(cells for *_, cells in columns), strict=True)
    tail = rng.choice(["", "", delimiter])
    lines = [delimiter.join(quote + cell + quote for cell in row) + tail for row in table]
    text = rng.choice(["\n", "\r\n"]).join([*preamble, *lines, *[""] * rng.randint(0, 2)])
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])), is_clear


@pytest.mark.parametrize("runs", lengths(short=80, soak=1000))
def test_any_mix_of_layout_units_and_separators(tmp_path, runs):
    path = tmp_path / "table.csv"
    for seed in range(runs):
        rng = random.Random(seed)
        wire = Wire(2000).command(
            SET_RGB, 1, rng.getrandbits(24), crc=rng.random() < 0.5, pause=0.1
        )
        content, is_clear = random_table(rng, wire)
        path.write_bytes(content)
        result = run_decode(path, "--json")
        entries, case = entries_of(result), (seed, content[:300], result.stderr)
        if is_clear or result.exit_code == 0:
            assert said(entries) == wire.said and rules(entries) == {}, case
            assert entries[0]["bit_ns"] == pytest.approx(500, abs=3), case
        else:
            assert "--rate" in result.stderr or "--time-unit" in result.stderr, case
            assert all(entry["data"] is None for entry in entries), case


@pytest.mark.parametrize("runs", lengths(short=60, soak=1000))
def test_a_file_cut_at_any_byte_gives_no_wrong_frame(tmp_path, runs):
    wire = Wire(2000).command(SET_RGB, 1, 0x102039, crc=False).command(SET_RGB, 2, 8, crc=False)
    files = [save(tmp_path, wire, name).read_bytes() for name in WRITERS]
    files += [write(wire).encode() for write in (SCOPES | ANALYSERS).values()]
    rng = random.Random(1)
    for run in range(runs):
        content = rng.choice(files)
        (tmp_path / "cut").write_bytes(content[: int(len(content) * rng.random() ** 0.5)])
        entries = entries_of(run_decode(tmp_path / "cut", "--json"))
        assert said(entries) == wire.said[: len(entries)] and rules(entries) == {}, run


def decoder(path, pack=bytes):
    def read(content):
        path.write_bytes(pack(content))
        with warnings.catch_warnings(action="error"):
            result = run_decode(path)
        assert result.output.replace("\n", "").count("\x1b") == 0
        if result.exit_code:
            assert f"Error: {path}: " in result.stderr
            raise FileError(result.stderr)

    return read


@pytest.mark.parametrize("piece", ["1", "1 ", ",1", '"', "$comment ", "rate 1 "])
def test_long_lines_take_no_long_time(tmp_path, piece):
    content = (piece * 9000 + " \n").encode() * 30
    assert fuzz(decoder(tmp_path / "long"), [content], 1)["refused"]


def good_files(kind, folder):
    wires = {"SIO_P": TALK, "SIO_N": Wire()}
    if kind == "tables":
        return [write(TALK).encode() for write in (SCOPES | ANALYSERS).values()]
    if kind == "VCD":
        design = (Path(__file__).parent / "samples" / "slow_whole_design.vcd").read_bytes()
        declarations, _, changes = design.partition(b"$var reg 32 v4 ")
        small = declarations + changes[changes.index(b"$upscope") :]
        return [save(folder, wires).read_bytes(), small.replace(b"\n0!", b"\n0! b1x0 v1")]
    analogue = write_analogue_sr(folder / "analogue.sr", {"A0": trace(TALK)})
    return [save(folder, wires, "line.sr").read_bytes(), analogue.read_bytes()]


@pytest.mark.parametrize("runs", lengths(short=100, soak=1000))
@pytest.mark.parametrize("kind", ["tables", "VCD", "sigrok"])
def test_damaged_file(tmp_path, kind, runs):
    outcomes = fuzz(decoder(tmp_path / "damaged"), good_files(kind, tmp_path), runs)
    assert outcomes["taken"] and outcomes["refused"]


@pytest.mark.parametrize("runs", lengths(short=50, soak=500))
@pytest.mark.parametrize("member", ["metadata", "analog-1-1-1"])
def test_damage_within_a_sound_archive(tmp_path, member, runs):
    path = save(tmp_path, TALK, "line.sr") if member == "metadata" else tmp_path / "analogue.sr"
    write_analogue_sr(tmp_path / "analogue.sr", {"A0": trace(TALK)})
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}

    def pack(content):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, data in (members | {member: content}).items():
                archive.writestr(name, data)
        return packed.getvalue()

    outcomes = fuzz(decoder(tmp_path / "damaged", pack), [members[member]], runs)
    assert outcomes["taken"] and outcomes["refused"]
