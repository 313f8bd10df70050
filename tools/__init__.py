"""Scripts for working on edgewatch. They are not installed with it."""
