"""`python -m rtdsl`."""

from rtdsl.cli.main import main

main()
