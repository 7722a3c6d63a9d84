"""The facade: base classes, streams, argument checks and threads."""
