"""One call to a backend: its interface, and what its ending proves."""
