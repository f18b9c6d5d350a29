"""Charts, pages and tables, from finished results."""
