"""An .inp file read into arrays and written back."""
