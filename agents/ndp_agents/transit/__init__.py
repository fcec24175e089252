"""The transit family: its moves, its compiled annealer and the learned planner."""
