"""The experiments, each written on the public API alone and runnable as a script."""
