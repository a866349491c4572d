"""How data gets into the store."""
