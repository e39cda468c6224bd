"""The parts of `fit`: reading life data, relating life to stress, solving, and showing what was found."""
