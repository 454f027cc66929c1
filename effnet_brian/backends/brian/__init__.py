"""A network as ordinary Brian2 objects, for the NumPy and Cython targets and for users' scripts."""
