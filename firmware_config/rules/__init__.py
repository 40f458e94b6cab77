"""A site's rules: sectors, permits and timetables."""
