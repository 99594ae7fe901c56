"""The shell and the command line."""
