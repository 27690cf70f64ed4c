"""The families: each folder with a `problem.py`. Its `__init__` exports that class as FAMILY."""
