"""One leak vector fitted to all readings together."""
