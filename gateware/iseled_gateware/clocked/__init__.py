"""Two-wire strips."""
