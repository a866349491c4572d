"""What the service writes for people to read."""
