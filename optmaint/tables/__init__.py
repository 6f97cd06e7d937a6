"""The one table reader. A table key takes rows, a DataFrame, or the path of a file."""
