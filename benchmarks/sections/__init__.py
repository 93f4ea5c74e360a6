"""One module for each part of the page. A section takes a Bench and returns blocks of Markdown."""
