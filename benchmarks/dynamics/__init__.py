"""Nonlinear histories, and cheap models."""
