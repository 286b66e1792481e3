"""The `rerank eval` commands, one to a module."""
