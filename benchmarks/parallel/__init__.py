"""How busy a study keeps a cluster."""
