"""Regressions of the outputs, one a module, and the selection among them. None knows a threshold."""
