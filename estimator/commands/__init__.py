"""The `estimator` subcommands. Each imports its heavy packages when it runs."""
