"""Amaranth components of the ISELED master."""
