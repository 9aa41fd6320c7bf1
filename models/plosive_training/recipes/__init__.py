"""Recipes: one file that says how a whole model folder is made, and the code that runs it."""
