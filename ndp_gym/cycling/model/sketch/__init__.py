"""A quick model of accessibility, with times rounded to 16 bits so that one instruction serves many origins."""
