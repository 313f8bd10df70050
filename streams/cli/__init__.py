"""The `edgewatch` command: one module per subcommand."""
