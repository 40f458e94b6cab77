"""The plant behind real wires: Modbus servers and serial lines."""
