"""Plain NumPy functions with no I/O. Temperatures are in °C unless a name says otherwise; NaN is missing.

pvlib takes a second to load, so each function that needs it imports it. A gateway on real hardware never does.
"""
