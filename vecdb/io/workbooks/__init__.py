"""Reads a sheet of an Excel or OpenDocument workbook, through python-calamine."""
