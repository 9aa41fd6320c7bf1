"""Fits the scores of `plosive assess` to those that experts gave."""
