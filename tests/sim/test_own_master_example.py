"""The example of a user's own master runs as the docs say."""

import subprocess
import sys
from pathlib import Path

from cocotb_tools.check_results import get_results

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "cocotb_own_master"


def test_example_passes_its_four_tests(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_CURRENT_TEST")  # or cocotb's runner acts as it does under pytest
    run = subprocess.run(
        [sys.executable, EXAMPLE / "run.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert get_results(tmp_path / "build" / "tiny_master" / "results.xml") == (4, 0)
    assert "a command overruns LED 1" in run.stdout


def test_manual_quotes_only_lines_that_the_example_runs():
    quoted = (ROOT / "docs" / "model.md").read_text("utf-8").split("```python")[1].split("```")[0]
    bench = (EXAMPLE / "tiny_master_bench.py").read_text("utf-8")
    assert "ChainDriver(" in quoted
    assert set(quoted.splitlines()) <= {line.strip() for line in bench.splitlines()}
