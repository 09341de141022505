"""What was seen of a structure: the public classes, and reading them beside an event."""
