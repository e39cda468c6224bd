"""What `read` needs only when a model reads a file."""
