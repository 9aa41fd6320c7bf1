"""Numbers in words, in any language that the Unicode CLDR's rules cover."""

import re
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from plosive.errors import InputError
from plosive.lexicon.description import Description

if TYPE_CHECKING:
    from unicode_rbnf import RbnfEngine

MOST_WAYS = 7
"""A language with cases has twenty forms of a number, and each makes a grammar larger."""


class Numerals:
    """One language's. Its `numbers` may choose among the rule sets, and add other forms."""

    def __init__(self, language: Description) -> None:
        self._language, self._rule_sets = language.code, list(language.numbers.rule_sets)
        self._also_said = language.numbers.also_said
        self.cardinals = lru_cache(4096)(self._cardinals)

    @cached_property
    def _engine(self) -> "RbnfEngine | None":
        from unicode_rbnf import RbnfEngine

        if self._language not in RbnfEngine.get_supported_languages():
            return None
        engine = RbnfEngine.for_language(self._language)
        if strangers := set(self._rule_sets) - set(engine.rulesets):
            known = ", ".join(name for name in engine.rulesets if name.startswith("spellout"))
            raise InputError(f"there is no rule set {min(strangers)!r}; there are {known}")
        return engine

    def _cardinals(self, number: int) -> list[str]:
        """Return the ways to say a number, the usual one first."""
        if not self._engine:
            return []
        said = self._engine.format_number(number, ruleset_names=self._rule_sets or None)
        ways = [said.text_by_ruleset.get(name, "") for name in self._rule_sets]
        ways = _as_words([*ways, said.text, *said.text_by_ruleset.values()])
        others = (rewrite.applied_to(ways[0]) for rewrite in self._also_said)
        return list(dict.fromkeys([*ways, *others]))

    def ordinals(self, number: int) -> list[str]:
        """Return the ways to say "third" and the like, if the language has rules for them."""
        from unicode_rbnf import FormatPurpose
        from unicode_rbnf.engine import RbnfError

        if not self._engine:
            return []
        try:
            said = self._engine.format_number(number, FormatPurpose.ORDINAL)
        except (ValueError, RbnfError):
            return []
        return _as_words([said.text, *said.text_by_ruleset.values()])


def _as_words(ways: list[str]) -> list[str]:
    spaced = (" ".join(re.split(r"[-\s]+", way.lower())).strip() for way in ways)
    return list(dict.fromkeys(filter(None, spaced)))[:MOST_WAYS]
