"""A network as plain, frozen data, and what follows from it. Start with `description.py`.

This layer knows neither the paper nor any simulator.
"""
