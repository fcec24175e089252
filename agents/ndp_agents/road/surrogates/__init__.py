"""Networks that predict an equilibrium in place of solving it."""
