"""Evaluate a model's expressions on its table."""
