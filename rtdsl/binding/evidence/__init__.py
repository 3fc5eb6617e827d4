"""What each study, cost and harm says about each eligible person."""
