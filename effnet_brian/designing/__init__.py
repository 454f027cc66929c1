"""From a linear system and a typical input to a network that performs it.

design.py is the way in. systems.py and budget.py read the request, typical.py finds the range of
the state, and pilots.py runs short trials. Each method has a file of its own: fast_inhibition.py
and slow_inhibition.py. docs/method.md explains both.
"""
