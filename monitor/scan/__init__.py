"""Locality statistics and their normalisation into scan statistics (Wang 2015)."""
