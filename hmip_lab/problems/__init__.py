"""The families. Each is a folder here whose `__init__` exports its Problem class as FAMILY."""
