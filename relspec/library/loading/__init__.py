"""The parts of `relspec.library.loading.stresses`."""
