"""The example of a user's own master runs as the docs say."""

import re
import subprocess
import sys
from pathlib import Path

import cocotb
import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from iseled_sim import verilator

ROOT = Path(__file__).parents[3]
EXAMPLE = ROOT / "examples" / "cocotb_own_master"
PAGE = (ROOT / "docs" / "testbenches.md").read_text("utf-8")


@pytest.mark.slow
def test_example_passes_its_four_tests(tmp_path):
    run = subprocess.run(
        [sys.executable, EXAMPLE / "run.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert get_results(tmp_path / "build" / "tiny_master" / "results.xml") == (4, 0)
    assert "a command overruns LED 1" in run.stdout
    logged = re.findall(r"^ *(\d+\.\d+ns INFO .*)", PAGE, re.M)
    assert logged and all(" ".join(row.split()) in " ".join(run.stdout.split()) for row in logged)


@pytest.mark.soak
@pytest.mark.skipif(" " in cocotb.__file__, reason="cocotb's own build cannot take a space")
def test_example_passes_with_cocotbs_own_build_too(tmp_path, monkeypatch):
    for name, value in verilator.environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.syspath_prepend(EXAMPLE)
    runner = get_runner("verilator")
    runner.build(
        sources=[EXAMPLE / "tiny_master.v"],
        hdl_toplevel="tiny_master",
        build_dir=tmp_path,
        build_args=["-CFLAGS", "-O0"],  # compiling takes longer than these tests
        timescale=("1ns", "1ps"),
    )
    results = runner.test(test_module="tiny_master_bench", hdl_toplevel="tiny_master")
    assert get_results(results) == (4, 0)


def test_manual_quotes_only_lines_that_run():
    files = [*EXAMPLE.glob("*.py"), ROOT / "sim" / "iseled_sim" / "benches" / "bench_uart.py"]
    running = {line.strip() for file in files for line in file.read_text("utf-8").splitlines()}
    quoted = "".join(re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S))
    assert "ChainDriver(" in quoted
    assert {line.strip() for line in quoted.splitlines()} <= running
