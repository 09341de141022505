"""What old files and old OpenTURNS versions need, off the main path."""
