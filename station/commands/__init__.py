"""The `station` subcommands. Each imports what it needs when it runs."""
