"""From the series to the text of a standalone module."""
