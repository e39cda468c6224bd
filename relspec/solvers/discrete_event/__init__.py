"""Discrete-event simulation of a plant in machine code, with importance splitting for rare failures."""
