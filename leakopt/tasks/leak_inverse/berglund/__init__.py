"""The LP and MIP loops of Berglund's thesis."""
