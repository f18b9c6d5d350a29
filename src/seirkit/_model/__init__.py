"""Parse and check model files, and lower them to a graph of arithmetic."""
