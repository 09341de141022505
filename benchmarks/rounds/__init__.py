"""The rounds that a block size saves."""
