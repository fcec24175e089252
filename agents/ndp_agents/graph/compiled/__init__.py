"""`GraphNetwork` with our encoder, compiled for the CPU: a graph at a time, so that its rows stay in the cache.

Agents play through it without torch, and it trains several times as fast. Tests hold it equal to the torch code.
"""
