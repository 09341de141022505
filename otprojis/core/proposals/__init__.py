"""Where weighted candidates come from, at no model call. One proposal a module."""
