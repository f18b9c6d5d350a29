"""From a file, an address or a DataFrame to a header and columns of text. Nothing here knows what they mean."""
