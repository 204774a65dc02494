"""The virtual board: the real gateware under Verilator, with LED models on its pins."""
