"""One open EPANET project: its loads, controls and solves."""
