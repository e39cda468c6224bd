"""The chance of being up: its interface, the closed forms, and the joining of independent modules."""
