"""Converts components to Verilog."""

import re
import tempfile
from pathlib import Path

from amaranth.back import rtlil
from amaranth.lib import wiring

from . import yowasp

# A combinational block waits for a change, so under some simulators its outputs start as X.
# Yosys counters that with an initialised variable, which only wakes the block in Verilog-2005.
_TRIGGER = re.compile(r"^( *)reg (\\\$auto\$verilog_backend\S+) += 0;$", re.MULTILINE)


def convert(component: wiring.Component, *, name: str) -> str:
    """One flat module, in Verilog-2005 that also starts without X as SystemVerilog."""
    script = (
        "read_rtlil design.il; proc -nomux -norom; flatten; memory_collect; opt_clean; "
        "write_verilog -norename design.v"
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "design.il").write_text(rtlil.convert(component, name=name, emit_src=False))
        yowasp.run("yosys", ["-q", "-p", script], folder=folder)
        return _TRIGGER.sub(r"\1reg \2 ;\n\1initial \2 = 0;", (folder / "design.v").read_text())
