"""COMTRADE records (IEEE C37.111): 1991, 1999 and 2013 are read, and 1999 is written."""
