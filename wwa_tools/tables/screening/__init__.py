"""What the user should know about a table's numbers."""
