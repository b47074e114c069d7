"""The valves to close at one stage: from the Pyomo model, enumeration or a search."""
