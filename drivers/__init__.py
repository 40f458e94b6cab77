"""Bytes to signals and back: pure frame codecs, and asyncio Modbus and serial links."""
