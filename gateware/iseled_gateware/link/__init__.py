"""The link to the host: UART, COBS framing, packets, and what they ask for and report."""
