"""`windhil turbine new`: a turbine from its datasheet and its power curve."""
