"""The description of a network: validated, immutable, and unaware of any simulator."""
