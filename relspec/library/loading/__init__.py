"""The parts of `relspec.library.stresses`."""
