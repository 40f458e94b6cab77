"""`windhil run` and the commands that prepare a site for it. Nothing here loads the bench."""
