"""The one gate that every programme passes, on its real dates."""
