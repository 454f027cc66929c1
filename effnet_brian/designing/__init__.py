"""From what a user wants computed to a network that performs it.

design.py reads the arguments into a brief, and pipeline.py takes that to a model. `linear/` and
`nonlinear/` read a kind of system and say how a network for it is judged. `methods/` has the ways
to find one, which docs/method.md explains.
"""
