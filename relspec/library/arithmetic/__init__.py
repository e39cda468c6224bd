"""Functions of numbers and lists."""
