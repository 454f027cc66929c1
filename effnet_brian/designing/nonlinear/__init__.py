"""Systems dx/dt = f(x, u): how they are read, and how a network for one is judged."""
