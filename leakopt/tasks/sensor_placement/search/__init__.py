"""The methods that choose sensor sites."""
