"""The method of design for ideal synapses. docs/method.md explains it."""
