"""The deterministic side: integration of the equations. It knows no agents."""
