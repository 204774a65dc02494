"""Reads logic-analyser captures for `iseled decode`. Internal.

A file streams through: formats (level changes) → edges → bursts (line bits) → frames (fields)
→ conversation (names and breaches). `decoding` joins them.
"""
