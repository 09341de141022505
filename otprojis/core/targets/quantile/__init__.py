"""The threshold for a given probability: the default run, with a threshold that moves between steps."""
