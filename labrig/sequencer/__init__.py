"""Recipes, and carrying them out on a station."""
