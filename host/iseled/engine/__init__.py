"""Turns wanted pictures and reads into batches of operations for the link."""
