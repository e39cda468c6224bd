"""Systems of components, unit by unit."""
