"""Check a study: its effect, its baseline table and its forest plot."""
