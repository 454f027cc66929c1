"""The method of design for real synapses. docs/method.md explains it."""
