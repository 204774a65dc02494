"""Boards: pins, PLL, reset, building and flashing."""
