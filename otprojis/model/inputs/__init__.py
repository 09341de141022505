"""An input law as a map from standard normal points."""
