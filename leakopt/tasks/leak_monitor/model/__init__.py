"""The hydraulic model of each period, linearised, and the noise about it."""
