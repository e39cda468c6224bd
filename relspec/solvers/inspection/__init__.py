"""Renewing a system on its condition, as periodic inspections reveal it. Time is counted in inspections."""
