"""A plan, told: its sentences, tables, charts and maps."""
