"""The `derive` command: arguments and terminal output only."""
