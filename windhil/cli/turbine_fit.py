"""`windhil turbine fit`: refining a turbine file from its records."""

from typer import Typer

app = Typer()
