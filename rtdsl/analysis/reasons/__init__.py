"""Why each person is in or out, for the list and for `explain --person`."""
