"""The command behind `make testbench`."""

import re
import subprocess
import sys

import pytest
from click.testing import CliRunner

from iseled_sim.benches import bench_events, runner
from iseled_sim.benches.__main__ import main
from iseled_sim.benches.harness import Design


def declared(waveform):
    """The full name of each signal in a VCD file."""
    header = waveform.read_text().split("$enddefinitions")[0]
    scopes = []
    for kind, rest in re.findall(r"\$(scope|upscope|var) (.*?)\$end", header):
        if kind == "scope":
            scopes.append(rest.split()[1])
        elif kind == "upscope":
            scopes.pop()
        else:
            yield ".".join([*scopes, "".join(rest.split()[3:])])


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_it_shows_cocotbs_table_and_leaves_a_view(simulator, tmp_path, request):
    if simulator == "icarus":
        request.getfixturevalue("needs_icarus")
    (folder := tmp_path / "my projects").mkdir()
    options = ["events", "--sim", simulator, "--waves", "1", "--test", "rewind"]
    command = [sys.executable, "-m", "iseled_sim.benches", *options]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0 and "TESTS=1 PASS=1 FAIL=0" in run.stdout, run
    assert run.stdout.endswith("gtkwave build/testbench/events/waves.gtkw\n")
    view = folder / "build" / "testbench" / "events" / "waves.gtkw"
    shown = re.findall(r"^\+\{.*\} (.*)", view.read_text(), re.M)
    assert len(shown) == len(bench_events.VIEW)
    assert set(shown) <= set(declared(view.with_suffix(".vcd")))


@pytest.mark.usefixtures("needs_icarus")
def test_a_failing_test_fails_the_command(tmp_path, monkeypatch):
    half_the_size = Design(lambda: bench_events.EventFIFO(slots=128), 36e6, [])
    monkeypatch.setattr(bench_events, "DESIGNS", [half_the_size])
    options = ["--sim", "icarus", "--test", "a_full_fifo", "--folder", str(tmp_path)]
    result = CliRunner().invoke(main, ["events", *options])
    assert result.exit_code == 1 and "1 of 1 FAILED" in result.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["uart", "typo"], f"no bench 'typo'; the benches are {', '.join(runner.names())}"),
        (["--sim", "questa"], "'verilator', 'icarus'"),
        (["--test", "("], "no regular expression"),
        (["events", "--test", "typo", "--sim", "icarus"], "no test has a name that matches 'typo'"),
    ],
)
@pytest.mark.usefixtures("needs_icarus")
def test_a_wrong_choice_is_named(options, message, tmp_path):
    result = CliRunner().invoke(main, [*options, "--folder", str(tmp_path)])
    assert result.exit_code != 0 and message in result.stderr and result.stdout == ""
