"""What the user runs: settings, and the question that each class asks."""
