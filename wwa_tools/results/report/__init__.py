"""A result in words: the summary for a terminal, and the HTML page."""
