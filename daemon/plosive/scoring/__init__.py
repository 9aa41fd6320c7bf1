"""Turns a candidate into a confidence: named features, then one scorer with a model's weights."""
