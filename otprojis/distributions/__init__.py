"""The auxiliary laws as OpenTURNS distributions, and their factories."""
