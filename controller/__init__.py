"""Every decision about the turbine: values in, values out, with no clock, file or socket."""
