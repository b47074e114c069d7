"""One graph bisection: from the Pyomo model, an exact shortcut or a heuristic."""
