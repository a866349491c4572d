"""The central service, and the statistics behind it."""
