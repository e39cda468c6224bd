"""The language server. Only `server`, `requests` and `protocol` know the protocol; the rest work on texts."""
