"""Expressions in Python's syntax. They are parsed and checked against lists, never evaluated."""
