"""How any network runs, through Brian2's code generation. This layer knows no model."""
