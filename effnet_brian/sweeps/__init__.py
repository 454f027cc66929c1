"""Grids of overrides times seeds, on this machine's cores or on a Dask cluster."""
