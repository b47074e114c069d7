"""Campaigns that decide by water balance: simulated on EPANET flows, or from a crew's log."""
