"""How much slower than real time the virtual board runs."""

import time

from rates import bench_of, play
from results import Result


def virtual():
    lengths = [100] * 24
    bench = bench_of("icebreaker", lengths, latency_ms=1)
    board = bench.connect(baud=12_000_000)
    board.scan()
    wall, board_ns = time.perf_counter(), bench.virtual.now_ns
    play(bench, board, lengths, 10)
    slower = (time.perf_counter() - wall) / (bench.virtual.now_ns - board_ns) * 1e9
    yield Result("the virtual board, 24 busy chains", f"1/{slower:.0f} of real time")
