"""The formulas that give a design's wiring from its other keys.

They give effect to a change of a key such as `E.n`, and a wiring to files that have none. Users'
spikes rest on them, so they must never change. A method with other weights stores those as fixed.
"""
