"""The Python interface, and the stages that it shares with the command line."""
