"""The events of one study, which may depend on a design or an intensity, and their evaluation."""
