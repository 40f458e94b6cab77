"""A site's settings over its life: their history, backups and comparison."""
