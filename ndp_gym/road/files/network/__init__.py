"""The steps from a table of links, in any dialect, to a road network."""
