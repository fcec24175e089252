"""The units that a file may name, each in those that the project uses."""

METRES = {"mi": 1609.344, "mile": 1609.344, "km": 1000.0, "kilometer": 1000.0, "kilometre": 1000.0}
METRES |= {"m": 1.0, "meter": 1.0, "metre": 1.0, "ft": 0.3048, "foot": 0.3048, "feet": 0.3048}
MINUTES = {"s": 1 / 60, "sec": 1 / 60, "second": 1 / 60, "min": 1.0, "minute": 1.0}
MINUTES |= {"h": 60.0, "hr": 60.0, "hour": 60.0}
UNITS = {"metres": METRES, "minutes": MINUTES}
