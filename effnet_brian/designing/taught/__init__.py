"""Tasks: how their trials are prepared for training, and how a network for one is judged."""
