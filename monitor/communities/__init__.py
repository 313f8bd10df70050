"""Maximal cliques and the six events of Chen, Hendrix and Samatova (2012)."""
