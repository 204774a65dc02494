"""Verilog export, YoWASP and the cache. There is no logic here."""
