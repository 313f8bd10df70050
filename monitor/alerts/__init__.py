"""Deciding: which scores become alerts, and how each is explained."""
