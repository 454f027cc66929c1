"""From a linear system and a typical input to a network that performs it.

design.py is the way in. systems.py and budget.py read the request, typical.py finds the range of
the state, and pilots.py runs short trials. Each method has a folder of its own, with its search
and the wiring that it stores. docs/method.md explains them.
"""
