"""Running many trials: in this process, on local cores or on a Dask cluster."""
