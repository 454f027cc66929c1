"""The method for a task: gradient descent through time, on a rate model with the spikes' noise."""
