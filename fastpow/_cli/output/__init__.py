"""Where the command's results go, and in what form."""
