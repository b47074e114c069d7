"""Finding the readings that a sensor, and not the network, is the cause of."""
