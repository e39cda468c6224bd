"""Laws fitted to censored life data, by maximum likelihood or without a family."""
