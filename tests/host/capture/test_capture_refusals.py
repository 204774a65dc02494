"""A capture that cannot be decoded gets a message that names the cause."""

import gzip
import random
import zipfile

import pytest

from captures import (
    WRITERS,
    Wire,
    conversation,
    decode,
    entries_of,
    refusal,
    run_decode,
    said,
    save,
    square_wave,
)

TALK = conversation()
FOREIGN = "is not a logic-analyser capture"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", FOREIGN),
        (random.Random(1).randbytes(5000), FOREIGN),
        (b"Dear reader,\nthis is a letter.\n", FOREIGN),
        (b'{"chains": [1, 0]}\n', FOREIGN),
        (b"name,age,member\nAda,36,1\nBob,41,0\n", FOREIGN),
        (gzip.compress(b"$timescale 1 ns $end", mtime=0), "unpack it"),
        (b"<SALEAE>\0\0\0\0", "binary export; export the raw data as CSV"),
        (b"Time [s],Channel 0\n0.0,4.98\n0.1,0.02\n", "no whole frame"),
        (b"Title: shifter\nPlotname: Transient Analysis\nBinary:\n\0\0", "SPICE raw file"),
        (b"META samplerate: 12500000\nsamples,logic\n" + b"0,1\n0,0\n" * 20, "without dedup"),
        (b"1,0\n0,0\n1,1\n", "neither a sample rate nor times"),
        (b"$timescale 1 ns $end\n$var wire 1 ! a", "truncated before $enddefinitions"),
        (b"$var wire 1 ! a $end $enddefinitions $end\n#0 1!\n", "no usable $timescale"),
        (b"$timescale 1ns $end $var real 64 ! v $end $enddefinitions $end\n", "no logic signal"),
        (b"$timescale 1ns $end $var wire 1 ! a $end $enddefinitions $end\n", "may be truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_foreign_and_incomplete_files(tmp_path, content, cause):
    path = tmp_path / "capture"
    path.write_bytes(content)
    message = refusal(path)
    assert cause in message and str(path) in message


def test_paths_that_are_no_file(tmp_path):
    assert "No such file" in refusal(tmp_path / "missing.vcd")
    assert "is a folder" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("member", "cause"),
    [
        ("meta.json", "not a sigrok session"),
        ("header", "is a DSView session; in DSView, choose File > Export"),
        ("[Content_Types].xml", "save it as CSV"),
    ],
)
def test_other_zip_archive(tmp_path, member, cause):
    with zipfile.ZipFile(tmp_path / "session", "w") as archive:
        archive.writestr(member, "{}")
    assert cause in refusal(tmp_path / "session")


def test_truncated_sigrok_session(tmp_path):
    path = save(tmp_path, TALK, "line.sr")
    path.write_bytes(path.read_bytes()[:-200])
    assert "truncated" in refusal(path)


def test_sigrok_session_that_lacks_a_part(tmp_path):
    with (
        zipfile.ZipFile(save(tmp_path, TALK, "line.sr")) as whole,
        zipfile.ZipFile(tmp_path / "part.sr", "w") as part,
    ):
        for name in set(whole.namelist()) - {"logic-1-4"}:
            part.writestr(name, whole.read(name))
    assert "samples are missing" in refusal(tmp_path / "part.sr")


def lines_of(tmp_path, name):
    """A capture's lines, and how many come before the fifth frame's first rising edge."""
    path = save(tmp_path, {"SIO_P": TALK, "SIO_N": Wire()}, name)
    lines = path.read_text().splitlines(keepends=True)
    rise_ns = round(TALK.starts_ns[4]) + 7500
    if name == "sigrok.csv":
        return path, lines, round(rise_ns * 12e-3)
    stamp = f"#{rise_ns}", f"{rise_ns / 1e9:.9f}"
    return path, lines, next(n for n, text in enumerate(lines) if text.startswith(stamp))


@pytest.mark.parametrize("name", ["line.vcd", "sigrok.csv", "saleae.csv"])
def test_file_cut_within_a_line_lists_what_came_before(tmp_path, name):
    path, lines, middle = lines_of(tmp_path, name)
    path.write_text("".join(lines[:middle]) + lines[middle][:-2])
    assert f"line {middle + 1} is cut short, so the file is truncated" in refusal(path)
    assert said(entries_of(run_decode(path, "--json"))) == TALK.said[:4]


@pytest.mark.parametrize("name", ["line.vcd", "sigrok.csv", "saleae.csv"])
def test_file_cut_between_lines_says_that_a_frame_is_unfinished(tmp_path, name):
    path, lines, middle = lines_of(tmp_path, name)
    path.write_text("".join(lines[:middle]))
    assert said(decode(path)) == TALK.said[:4]
    assert "or the file is truncated" in run_decode(path).stderr


@pytest.mark.parametrize(
    ("name", "row", "cause"),
    [
        ("line.vcd", "1?", "no value of a declared signal"),
        ("line.vcd", "#12x 0!", "not a time"),
        ("line.vcd", "#7 0!", "earlier than the time before"),
        ("sigrok.csv", "2,1", "neither 0 nor 1"),
        ("sigrok.csv", "1,1,1", "does not have 2 cells"),
        ("sigrok.csv", "#N/A,1", "neither 0 nor 1"),
        ("saleae.csv", "#VALUE!,1,1", "no readable time"),
        ("saleae.csv", ";1;1", "does not have 3 cells"),
        ("saleae.csv", "NaN,1,1", "no readable time"),
        ("saleae.csv", "soon,1,1", "no readable time"),
        ("saleae.csv", "0.000000007,1,1", "not later than the row before"),
    ],
)
def test_damaged_line_is_named_after_the_frames_before_it(tmp_path, name, row, cause):
    path, lines, middle = lines_of(tmp_path, name)
    path.write_text("".join([*lines[:middle], row + "\n", *lines[middle:]]))
    message = refusal(path)
    assert f"line {middle + 1} " in message and cause in message
    assert said(entries_of(run_decode(path, "--json"))) == TALK.said[:4]


@pytest.mark.parametrize("name", ["line.sr", "sigrok.csv"])
def test_stated_rate_is_too_low(tmp_path, name):
    message = refusal(save(tmp_path, TALK, name, rate=8e6))
    assert "sampled too slowly, at 8 MS/s; record at 12 MS/s" in message


def on_a_grid(wire, rate):
    samples, sampled = wire.samples(rate), Wire(wire.end_ns)
    sampled.edges = [(n + 1) * 1e9 / rate for n in (samples[1:] != samples[:-1]).nonzero()[0]]
    return sampled


@pytest.mark.parametrize("rate", [0.25e6, 0.5e6, 1e6, 2e6, 2.5e6, 3e6, 4e6, 5e6, 6.25e6, 8e6, 10e6])
@pytest.mark.parametrize("extra", [{}, {"SIO_N": Wire()}], ids=["alone", "among others"])
def test_unstated_low_rate_is_named_unless_all_is_decoded(tmp_path, rate, extra):
    path = save(tmp_path, {"SIO_P": on_a_grid(TALK, rate)} | extra, "saleae.csv")
    result = run_decode(path, "--json")
    is_right = result.exit_code == 0 and said(entries_of(result)) == TALK.said
    assert is_right or "sampled too slowly" in result.stderr
    assert "disagrees" not in result.stderr


def test_times_that_a_spreadsheet_rounded(tmp_path):
    path = save(tmp_path, TALK, "saleae.csv")
    label, *rows = path.read_text().splitlines()
    path.write_text("\n".join([label, *(f"{float(row[:-2]):.2E}{row[-2:]}" for row in rows)]))
    assert "rounded" in run_decode(path).stderr


def inverted(wire):
    other = Wire(wire.end_ns)
    other.edges = [0, *wire.edges]
    return other


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("wire", "cause"),
    [
        (Wire(100_000), "high throughout"),
        (inverted(Wire(100_000)), "low throughout"),
        (inverted(TALK), "not inverted"),
        (square_wave(1000, 100_000), "check that it is SIO_P"),
    ],
    ids=["high", "low", "inverted", "clock"],
)
def test_signal_without_frames(tmp_path, name, wire, cause):
    assert cause in refusal(save(tmp_path, wire, name))


def test_no_signal_has_frames(tmp_path):
    path = save(tmp_path, {"a": Wire(), "b": square_wave(1000, 50_000)})
    assert "no signal (a, b) carries frames" in refusal(path)


def serial(data):
    return "".join("0" + f"{byte:08b}"[::-1] + "1" for byte in data)


OTHER_PROTOCOLS = {
    "UART": lambda rng: serial(rng.randbytes(rng.randint(1, 9))),
    "LIN": lambda rng: "0" * 13 + "1" + serial(b"\x55" + rng.randbytes(rng.randint(2, 6))),
    "DMX": lambda rng: "0" * 22 + "11" + serial(b"\0" + rng.randbytes(5)),
    "SPI data": lambda rng: f"{rng.getrandbits(rng.choice([48, 64])):080b}",
    "WS2812": lambda rng: "".join(rng.choice(["100", "110"]) for _ in range(72)) + "0" * 20,
}


@pytest.mark.parametrize("protocol", OTHER_PROTOCOLS)
def test_other_protocols_do_not_put_the_code_table_in_doubt(tmp_path, protocol):
    for bit_ns in 250, 500, 1000:
        rng, wire = random.Random(1), Wire()
        for _ in range(100):
            wire.bits(OTHER_PROTOCOLS[protocol](rng), bit_ns)
        assert "disagrees" not in run_decode(save(tmp_path, wire)).stderr
