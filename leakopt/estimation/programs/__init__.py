"""The LP and MIP of a linearised leak fit."""
