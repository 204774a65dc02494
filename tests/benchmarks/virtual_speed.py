"""How much slower than real time the virtual board runs, and what that is to be compared with.

It runs in one thread, so its CPU time is its wall time on an idle computer.
"""

import tempfile
import time
from pathlib import Path

import first_release
from board_time import Bench
from iseled_gateware import SerialCore
from iseled_gateware.tools.verilog import convert
from iseled_platforms.boards import BOARDS
from iseled_sim.virtual.compiling import compile_verilog
from rates import play
from release import RELEASE
from results import Result

LENGTHS = [100] * 24
CONFIG = BOARDS["icebreaker"].config(chains=len(LENGTHS), clocked=0)


def slowness(library=None):
    bench = Bench(LENGTHS, config=CONFIG, osc="nominal", latency_ms=1, library=library)
    board = bench.connect(baud=12_000_000)
    board.scan()
    started, board_ns = time.process_time(), bench.virtual.now_ns
    play(bench, board, LENGTHS, 10)
    return (time.process_time() - started) / (bench.virtual.now_ns - board_ns) * 1e9


def virtual():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "core.v").write_text(convert(SerialCore(CONFIG), name="iseled_core"))
        library = compile_verilog(CONFIG, ["core.v"], Path(folder))
        verilated = min(slowness(library) for _ in range(5))
    # Other load only ever slows a run, so each takes its best of five, by turns.
    ours, first = zip(*[(slowness(), first_release.slowness()) for _ in range(5)], strict=True)
    ours, first = min(ours), all(first) and min(first)
    yield Result("the virtual board, 24 busy chains", f"1/{ours:.0f} of real time")
    measured = f"1/{verilated:.0f}, {verilated / ours:.1f} times as slow"
    yield Result("the same with the core under Verilator", measured)
    case = f"the virtual board of {RELEASE}"
    if first:
        measured = f"1/{first:.0f}, {first / ours:.2f} times as slow"
        yield Result(case, measured, "2 times", first >= 2 * ours)
    else:
        yield Result(case, "not measured: git lacks that commit", "2 times", False)
