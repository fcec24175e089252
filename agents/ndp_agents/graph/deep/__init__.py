"""The network for raw environments, in which all that a choice would gain must be worked out from the graph."""
