"""One chain as a command stream and a reply stream, and its Wishbone front. See docs/core.md."""
