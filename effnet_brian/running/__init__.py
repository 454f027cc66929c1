"""From a model to a result: `simulate`, `build`, `export` and `load_result`."""
