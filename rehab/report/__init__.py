"""The result folder: tables, workbook, layers, charts and report."""
