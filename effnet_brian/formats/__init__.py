"""Every file format: the tables that users bring, model files, and result files."""
