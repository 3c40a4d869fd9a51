"""The one table reader, for graphs and values: cells from any source, and what they show."""
