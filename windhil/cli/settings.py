"""`windhil settings`: a site's settings over its life."""

from typer import Typer

app = Typer(help="Back up, restore and compare a site's settings.")
