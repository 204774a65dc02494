"""Breaks a copy of the gateware in one way at a time. The named tests must then fail."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LINE, GATEWARE = "iseled/line.py", "iseled_gateware/"
PAINTING = "system/test_chain_painting.py"
CHAIN_FAULTS = "system/test_chain_faults.py"
LINK_FAULTS = "system/test_link_faults.py"
MARGINS = "system/test_receiver_margins.py"
STRIPS = "system/test_clocked_strips.py"
LINK_BENCH = "gateware/test_benches.py::test_bench[link]"

# fmt: off
MUTATIONS = {
    "code word": (LINE, "0b11010, 0b11011", "0b11011, 0b11010", PAINTING),
    "line CRC start value": ("crc.py", "initial_crc=ones", "initial_crc=0", PAINTING),
    "frequency sync": ("transmitter.py", "int(line.FREQUENCY_SYNC, 2)", "0b10111", PAINTING),
    "pause a bit short": ("transmitter.py", "rest == 1 - len", "rest == 2 - len", PAINTING),
    "bit time": ("timebase.py", "_cycles_per_bit - 2)", "_cycles_per_bit - 3)", PAINTING),
    "power-up wait": ("timebase.py", "powered.eq(elapsed[-1])", "powered.eq(1)", LINK_BENCH),
    "sample point": ("clock_recovery.py", "skew - 16, -skew - 16", "32, 32", MARGINS),
    "spike filter": ("clock_recovery.py", "SPIKE_NS = 30", "SPIKE_NS = 0", MARGINS),
    "reply CRC ignored": ("deframer.py", "nibble != crc.crc", "0", CHAIN_FAULTS),
    "sixth one ignored": ("deframer.py", "m.If(~symbol[-1])", "m.If(0)", CHAIN_FAULTS),
    "link CRC ignored": ("packet.py", " & crc.match_detected", "", LINK_FAULTS),
    "sequence ignored": ("downlink.py", " & (argument == state.sequence)", "", LINK_FAULTS),
    "credit count": ("queues.py", "after_tail == heads", "(tail + 2)[:-1] == heads", LINK_BENCH),
    "events not rewound": ("events.py", "m.If(r.rewind)", "m.If(0)", LINK_BENCH),
    "barrier always open": ("barrier.py", "releasing & is_current", "1", PAINTING),
    "queues kept at reset": ("scheduler.py", "m.Elif(~started)", "m.Elif(0)", LINK_FAULTS),
    "strip FIFO overfilled": ("clocked.py", "< _FIFO_BYTES - WORD_BYTES", "<= _FIFO_BYTES", STRIPS),
}
# fmt: on


@pytest.mark.soak
@pytest.mark.parametrize("name", MUTATIONS)
def test_a_deliberate_fault_is_caught(name, tmp_path):
    file, right, wrong, tests = MUTATIONS[name]
    for package in (ROOT / "host" / "iseled", ROOT / "gateware" / "iseled_gateware"):
        shutil.copytree(package, tmp_path / package.name)
    source = tmp_path / (file if file == LINE else GATEWARE + file)
    assert source.read_text().count(right) == 1
    source.write_text(source.read_text().replace(right, wrong))
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-xq", "--tb=line", f"tests/{tests}"],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    print(run.stdout[-600:])
    assert run.returncode == pytest.ExitCode.TESTS_FAILED
    assert "ToolError" not in run.stdout and "SyntaxError" not in run.stdout, "it must compile"
    assert "pytest-timeout" not in run.stdout, "a check must catch it, and not the clock"
