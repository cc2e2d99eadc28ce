"""Assembly, named paths, simulation, the Pyomo model and the check."""
