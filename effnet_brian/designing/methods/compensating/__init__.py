"""Designs with real synapses in which slow, tuned inhibition makes up for lost neurons."""
