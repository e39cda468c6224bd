"""Renewal theory: units that a repair or a proof test makes new."""
