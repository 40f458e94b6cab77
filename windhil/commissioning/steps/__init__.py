"""The steps of the procedure. `order.py` lists them."""
