"""Gets the bytes out of folders, archives and growing files, and makes lines of UTF-8 of them."""
