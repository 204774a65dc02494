"""Runs the cocotb testbenches on the generated Verilog. WAVES=1 keeps waveforms."""

import os
import re

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import Icarus, Verilator
from filelock import FileLock

from benches import WHOLE, Benches
from iseled_gateware.tools.verilog import convert
from iseled_sim import verilator
from iseled_sim.benches import runner
from processes import iseled

WAVES = os.environ.get("WAVES") == "1"


class PortsOnlyVerilator(Verilator):
    """cocotb makes every signal reachable, which costs most of Verilator's speed."""

    def _build_command(self):
        verilate, make = super()._build_command()
        verilate.remove("--public-flat-rw")
        ports = re.findall(
            r"^ *(?:in|out)put .*?(\w+);", (self.build_dir / "top.v").read_text(), re.M
        )
        public = [f'public_flat_rw -module "{self.hdl_toplevel}" -var "{port}"' for port in ports]
        (self.build_dir / "ports.vlt").write_text("\n".join(["`verilator_config", *public, ""]))
        verilate[1:1] = ["ports.vlt", "-Wno-fatal", "-Wno-lint", "-Wno-style"]
        return [verilate, [*make, "OPT_GLOBAL=-O0", "OPT_FAST=-O1"]]


def build(runner, folder, toplevel):
    sources = [folder / "top.v"]
    options = {"timescale": ("1ns", "1ps"), "waves": WAVES}
    runner.build(sources=sources, hdl_toplevel=toplevel, build_dir=folder, **options)


def run(runner, folder, toplevel, bench, test_dir):
    results = runner.test(
        test_module=f"bench_{bench}",
        hdl_toplevel=toplevel,
        hdl_toplevel_lang="verilog",
        build_dir=folder,
        test_dir=test_dir,
        waves=WAVES,
    )
    tests, failures = get_results(results)
    assert tests > 0 and failures == 0


@pytest.mark.parametrize("bench", ["transmitter", "receiver", "link", "whole"])
def test_bench(bench, shared_folder, tmp_path, monkeypatch):
    for name, value in verilator.environment().items():
        monkeypatch.setenv(name, value)
    # A system's Verilator is often too old for cocotb.
    runner = PortsOnlyVerilator() if verilator.packaged_root() else Icarus()
    folder = shared_folder / "benches"
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "lock"):
        if not (folder / "built").exists():
            (folder / "top.v").write_text(convert(Benches(), name="benches"))
            build(runner, folder, "benches")
            (folder / "built").touch()
    run(runner, folder, "benches", bench, tmp_path)


@pytest.mark.usefixtures("needs_icarus")
def test_the_exported_verilog_works_under_icarus_without_x(tmp_path):
    size = ["--chains", WHOLE.chains, "--clocked", WHOLE.clocked]
    exported = iseled("verilog", *size, "--output", tmp_path / "top.v")
    assert exported.returncode == 0, exported.stderr
    runner = Icarus()
    build(runner, tmp_path, "iseled_core")
    run(runner, tmp_path, "iseled_core", "whole", tmp_path)


@pytest.mark.parametrize("bench", runner.names())
def test_testbench(bench, tmp_path):
    for name, results in runner.run(bench, tmp_path):
        assert not results.failures, name
