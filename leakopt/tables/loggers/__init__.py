"""Readings as loggers and SCADA systems export them."""
