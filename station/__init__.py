"""The field daemon."""
