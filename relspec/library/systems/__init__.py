"""Blocks, and the measures of their reliability and availability."""
