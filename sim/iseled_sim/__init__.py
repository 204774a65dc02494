"""LED models, cocotb drivers and the virtual board."""
