"""From a scenario's tables of readings to checked observations."""
