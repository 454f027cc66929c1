"""A user's equations around the network."""
