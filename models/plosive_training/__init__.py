"""Prepares corpora, aligns, trains and exports Plosive models."""
