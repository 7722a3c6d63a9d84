"""The laws: one file for each, beside the base classes that they share."""
