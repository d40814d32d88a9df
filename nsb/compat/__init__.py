"""What exists only for earlier releases."""
