"""Users' text, CSV files and workbooks."""
