"""From YAML files to validated settings."""
