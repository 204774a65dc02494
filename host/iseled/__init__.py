"""Drive ISELED chains and clocked LED strips through an FPGA board."""
