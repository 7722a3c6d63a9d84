"""The laws, a file each."""
