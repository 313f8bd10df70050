"""Findings and sweeps as pictures: in SVG, or in text."""
