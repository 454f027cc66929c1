"""The method for dx/dt = f(x, u), whose neurons are fitted one by one."""
