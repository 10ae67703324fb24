"""Plain NumPy functions with no I/O. Temperatures are in °C unless a name says otherwise; NaN is missing."""
