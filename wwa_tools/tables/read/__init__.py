"""From a file, an array or a DataFrame to a table of columns."""
