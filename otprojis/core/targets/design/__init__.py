"""The search for the cheapest safe design. `search.py` reads like the method."""
