"""`windhil sim`, `hil` and `plant`: the plant under a controller, on either clock."""
