"""Grammars live in `plosive.phrases`. This keeps the first release's import working."""
