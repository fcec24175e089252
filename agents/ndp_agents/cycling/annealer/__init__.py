"""Compiled annealing on the sketch, whose moves are exchanges: build some choices, and take others out to pay."""
