"""Factored model-based interval estimation (fMBIE), which learns a railway and its radii."""
