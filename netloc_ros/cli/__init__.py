"""The netloc command, one module per subcommand."""
