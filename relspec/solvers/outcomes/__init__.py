"""The law of a value that depends on independent parts, by discrete convolution."""
