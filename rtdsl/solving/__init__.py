"""Drive the backends to a certified selection, or to the reason there is none."""
