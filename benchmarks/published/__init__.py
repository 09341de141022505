"""The published results, reproduced."""
