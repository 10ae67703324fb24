"""Turns a log file of any supported format into tables of plain text.

`log_text.extract_tables` recognises the format by the file's first bytes. It passes archives to `unpacking`,
spreadsheets to `workbook`, and UTF-16, Parquet and weather files to `conversions`. Each resulting table is a `LogText`,
so later stages read only text. Converted data is held in `unpacking.TempFiles`, which limits its size.
"""
