"""`python -m windhil`."""

from windhil.cli import main

main()
