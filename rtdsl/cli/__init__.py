"""The rtdsl command."""
