"""The intervals and the cost of quantiles, on random problems with exact answers."""
