"""Where weighted candidates come from, at no model call. One source a module."""
