"""What the flow and valve campaigns share."""
