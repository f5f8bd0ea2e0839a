"""What the subcommands do with continuous recordings. Only `flags.py` may serve --help."""
