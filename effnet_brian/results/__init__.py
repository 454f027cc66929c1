"""The Result of a trial, and the ways to save it."""
