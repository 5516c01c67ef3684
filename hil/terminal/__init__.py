"""Progress and Ctrl-C, for any long command."""
