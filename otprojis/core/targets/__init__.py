"""What is asked: a probability, a mean, a quantile or a design."""
