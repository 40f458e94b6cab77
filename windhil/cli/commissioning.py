"""`windhil commissioning`: the guided check-out of a turbine."""

from typer import Typer

app = Typer(help="Check a turbine's wiring and prove its protection, step by step.")
