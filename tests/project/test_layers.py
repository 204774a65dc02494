"""Imports run one way."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TOOLS = ["iseled.rig", "iseled.network", "iseled.playback", "iseled.capture", "iseled.doctor"]
ABOVE_THE_LINE = ["iseled.link", "iseled_gateware.link", "iseled_gateware.lanes"]
FORBIDDEN = {
    "host/iseled": ["iseled_gateware", "iseled_platforms", "iseled_sim"],
    "host/iseled/protocol": ["iseled.link", "iseled.engine", "iseled.cli", *TOOLS],
    "host/iseled/link": ["iseled.engine", "iseled.cli", *TOOLS],
    "host/iseled/engine": ["iseled.board", "iseled.cli", *TOOLS],
    "gateware/iseled_gateware": ["iseled_platforms", "iseled_sim"],
    "gateware/iseled_gateware/line": ABOVE_THE_LINE,
    "gateware/iseled_gateware/master": ABOVE_THE_LINE,
    "sim/iseled_sim/seddled": ["iseled", "iseled_gateware"],
}


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[1:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_no_layer_imports_one_above_it(folder):
    found = {(path.name, name) for path in (ROOT / folder).rglob("*.py") for name in imports(path)}
    above = tuple(f"{module}." for module in FORBIDDEN[folder])
    assert found and [each for each in found if f"{each[1]}.".startswith(above)] == []
