"""Phased missions: a structure that changes at set times."""
