"""Turn today's inspection into a work order."""
