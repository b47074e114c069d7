"""The reference simulator, which runs WNTR."""
