"""The measures, sentences, tables and layers that the studies share."""
