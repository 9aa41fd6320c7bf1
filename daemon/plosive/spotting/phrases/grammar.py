from plosive.phrases.grammar import Grammar

__all__ = ["Grammar"]
