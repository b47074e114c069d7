"""leakopt against the plain EPANET toolkit, on seeded networks that combine EPANET's options."""
