"""Users' tables. Every source becomes a `Table`, and one set of rules says what its columns are.

reading.py is the way in. Text goes through layout.py and delimited.py, and other files through
binary.py. Then clock.py finds the time, and columns.py the features.
"""
