"""The probability of an event against an intensity."""
