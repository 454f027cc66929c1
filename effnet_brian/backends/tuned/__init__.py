"""The tuned path: Brian2's generated C++ inside the package's own main loop."""
