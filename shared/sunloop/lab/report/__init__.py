"""Writes an experiment's outcome. `documents` makes the HTML report and the workbook, and `worksheet` their blanks."""
