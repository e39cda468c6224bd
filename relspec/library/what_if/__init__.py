"""Questions that evaluate an expression again under other inputs."""
