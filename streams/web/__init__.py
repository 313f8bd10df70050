"""What edgewatch serves over HTTP."""
