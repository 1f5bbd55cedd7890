"""Arrays to matplotlib."""
