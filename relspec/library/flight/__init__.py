"""The algorithms behind the library modules for crews and tolerances."""
