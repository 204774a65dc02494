"""The gateware's cocotb benches, which `make testbench` and pytest run.

Each file bench_NAME.py is the bench NAME. It has cocotb tests, and in `DESIGNS` a list of
`harness.Design` to run them on.
"""
