"""What instruments say: bytes in, frozen records out. No ports, clock or database."""
