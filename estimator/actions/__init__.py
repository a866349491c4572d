"""What staff do, on a page or by a command: each is checked, acts once, and reports its effect."""
