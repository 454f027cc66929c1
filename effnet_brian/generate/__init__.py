"""From a model to Brian2: equation strings, the plain circuit, and the tuned standalone project."""
