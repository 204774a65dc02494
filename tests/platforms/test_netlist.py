"""A board's whole synthesised netlist, with Yosys's models of the iCE40 cells, under the real host.

Only the PLL, which has no model, is replaced.
"""

import json

import pytest

from built_designs import enumerate_light_and_read
from iseled_gateware.tools import yowasp
from iseled_platforms.boards import BOARDS
from iseled_platforms.build import synthesise


def write_netlist(board, config, folder):
    synthesise(board, config, board.assign_pins(config), folder)
    design = json.loads((folder / "iseled.json").read_text())
    top = design["modules"]["iseled"]
    for cell in top["cells"].values():
        wires = cell["connections"]
        if cell["type"].startswith("SB_PLL40"):
            cell["type"] = "pll"
        for n in range(config.chains):
            if wires.get("PACKAGE_PIN") == top["ports"][f"chain{n}_0__io"]["bits"]:
                assert wires["D_OUT_0"] == ["0"], "a chain's pin must never be driven high"
                top["netnames"][f"chain{n}_pulls"] = {
                    "hide_name": 0,
                    "bits": wires["OUTPUT_ENABLE"],
                }
    (folder / "netlist.json").write_text(json.dumps({"modules": {"iseled": top}}))
    script = "read_json netlist.json; splitnets; write_verilog -noattr iseled.v"
    yowasp.run("yosys", ["-q", "-p", script], folder=folder)


@pytest.mark.parametrize(
    ("name", "chains", "clocked"),
    [
        ("icebreaker", 2, 1),
        pytest.param("icebreaker", 24, 0, marks=pytest.mark.soak),
    ],
)
def test_the_netlist_enumerates_lights_and_reads(name, chains, clocked, tmp_path):
    config = BOARDS[name].config(chains=chains, clocked=clocked)
    write_netlist(BOARDS[name], config, tmp_path)
    pulls = [f"chain{n}_pulls" for n in range(chains)]
    enumerate_light_and_read(config, tmp_path, "iseled", pulls)
