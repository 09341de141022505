"""Time and memory with thousands of inputs or parts."""
