"""What a decision means: balance, each study's part, the model in words."""
