"""The loop of a run, its state, the policy that picks each step, and the steps."""
