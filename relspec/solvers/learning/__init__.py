"""The training and the knowledge of operators."""
