"""A compiler for reliability models."""
