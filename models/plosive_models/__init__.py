"""The models that ship with Plosive, one folder each."""
