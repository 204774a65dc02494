"""`import iseled` loads the library and none of the tools on top of it."""

import subprocess
import sys

import iseled

TOOLS = ("rig", "network", "playback", "capture", "doctor", "cli")


def test_importing_loads_no_tool_until_a_rig_is_opened():
    program = "import sys, iseled; print(*sys.modules); iseled.open_rig; print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    before, after = (set(line.split()) for line in run.stdout.splitlines())
    assert not before & {"PIL", "click", *(f"iseled.{tool}" for tool in TOOLS)}
    assert "iseled.rig" in after


def test_every_public_name_is_there_and_no_other_is_made_up():
    assert all(callable(getattr(iseled, name)) for name in iseled.__all__)
    assert set(iseled.__all__) <= set(dir(iseled))
    assert not hasattr(iseled, "open_rigs")
