"""The frozen data that each formulation in `models/` takes."""
