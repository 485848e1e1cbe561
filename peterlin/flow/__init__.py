"""``Simulation`` and ``Steady``: they advance or continue a solution, and measure it."""
