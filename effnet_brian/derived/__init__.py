"""What follows from a model and a seed, as arrays: currents, decoders, weights, signals and noise."""
