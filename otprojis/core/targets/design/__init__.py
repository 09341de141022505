"""The cheapest safe design. `target.py` has the policy and its steps."""
