"""The paper's formulas. `building.py` turns a model and a seed into a network and its target."""
