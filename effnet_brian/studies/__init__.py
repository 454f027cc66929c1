"""Studies that run many trials: designing a network, and repeating a trial. sweeps/workers.py runs them."""
