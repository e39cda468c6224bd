"""Life under a changing load."""

from relspec.library.loading import checks  # noqa: F401
