"""The checked packet link between host and board. See docs/link.md."""
