"""Campaigns that decide by water balance: simulated on EPANET, or from a crew's log."""
