"""Tasks: where their trials come from, and how those are checked and shown to a model."""
