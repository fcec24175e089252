"""The compiled annealer of route sets, which the searches and the toolkit's repairs run on."""
