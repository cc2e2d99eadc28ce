"""Studies of a reacting system: design, fit, sweep and sensitivity."""
