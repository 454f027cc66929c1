"""What follows from a model and a seed: currents, decoders, weights, signals and noise."""
