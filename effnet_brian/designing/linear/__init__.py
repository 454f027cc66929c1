"""Linear systems: how they are read, and how a network for one is judged."""
