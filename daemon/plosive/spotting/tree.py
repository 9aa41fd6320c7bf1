"""All keywords as one tree of phones, for a first look that costs little however many there are.

Keywords share the phones that they begin with. A phone is one state, and stands for whatever an
accent may put in its place. Time moves in blocks of frames, each as good as its best frame.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from plosive.lexicon.dictionary import Pronunciation
from plosive.lexicon.language import Language
from plosive.model import Model
from plosive.paths.word_network import phone_number
from plosive.spotting.keyword import Target
from plosive.units import SILENCE, Array, Frames

BLOCK = 4
"""Frames to a block, and so the shortest phone. Fewer would cost more CPU."""
ROOT = 0

PhoneClass = tuple[tuple[str, float], ...]
"""The phones that may be heard in one place, with the cost of each."""


@lru_cache(1 << 14)
def _classes(phones: Pronunciation, language: Language, may_pause: bool) -> list[PhoneClass]:
    classes = []
    for index, variants in enumerate(language.accents(phones)):
        # A phone that is dropped leaves its place to the one before.
        members = [(phones[index], 0.0), *((p or phones[index - 1], c) for p, c in variants)]
        if may_pause and index == len(phones) - 1:
            members.append((SILENCE, 0))
        classes.append(tuple(members))
    return classes


class KeywordTree:
    """Tokens are one score for each node: the root, the phones, and the joins after variants."""

    def __init__(self, model: Model, targets: Sequence[Target]) -> None:
        self._model = model
        self._children: dict[tuple[int, int], int] = {}
        self._joins: dict[tuple[int, ...], int] = {}
        self._class_numbers: dict[PhoneClass, int] = {}
        self._nodes = [(ROOT, 0)]
        self._depths = [0]
        self.ends = np.array([self._add(target) for target in targets])
        self.depths = np.array(self._depths)
        self._parents, self._classes = np.array(self._nodes).T.copy()
        self.phones_left = self._count_phones_left()
        self._join_nodes = np.array(list(self._joins.values()), int)
        self._join_members = np.array([node for members in self._joins for node in members], int)
        self._join_starts = np.cumsum([0, *map(len, self._joins)])[:-1]
        self._member_phones, self._member_costs = self._class_table()

    def initial(self) -> Array:
        """Return the tokens before any frame is heard."""
        tokens = np.full(len(self._nodes), -np.inf, np.float32)
        tokens[ROOT] = 0
        return tokens

    def advance(self, tokens: Array, scores: Frames) -> Array:
        """Move tokens over frames × states scores. Return blocks × keywords scores at the ends."""
        starts = np.arange(0, len(scores), BLOCK)
        best = np.maximum.reduceat(scores, starts) * BLOCK
        by_phone = best.reshape(len(best), len(self._model.phones), -1).max(axis=2)
        return self.advance_blocks(tokens, by_phone)

    def advance_blocks(self, tokens: Array, by_phone: Array) -> Array:
        """The same for blocks × phones scores."""
        by_class = (by_phone[:, self._member_phones] - self._member_costs).max(axis=1)
        ends = np.empty((len(by_phone), len(self.ends)), np.float32)
        for block, row in enumerate(by_class):
            np.maximum(tokens, tokens.take(self._parents), out=tokens)
            tokens += row.take(self._classes)
            tokens[ROOT] = 0
            if self._joins:
                members = tokens.take(self._join_members)
                tokens[self._join_nodes] = np.maximum.reduceat(members, self._join_starts)
            ends[block] = tokens.take(self.ends)
        return ends

    def _add(self, target: Target) -> int:
        nodes = [ROOT]
        for index, token in enumerate(target.tokens, start=1):
            source, nodes = self._join(nodes), []
            for reading in token:
                ends = [source]
                for place, word in enumerate(reading, start=1):
                    is_last = index == len(target.tokens) and place == len(reading)
                    start = self._join(ends)
                    ends = [self._chain(start, said, not is_last) for said in word.pronunciations]
                nodes += ends
        return self._join(nodes)

    def _chain(self, node: int, phones: Pronunciation, may_pause: bool) -> int:
        for members in _classes(phones, self._model.lexicon.language, may_pause):
            key = node, self._class_numbers.setdefault(members, len(self._class_numbers))
            if key not in self._children:
                self._children[key] = len(self._nodes)
                self._nodes.append(key)
                self._depths.append(self._depths[node] + 1)
            node = self._children[key]
        return node

    def _join(self, nodes: list[int]) -> int:
        members = tuple(sorted(set(nodes)))
        if len(members) == 1:
            return members[0]
        if members not in self._joins:
            self._joins[members] = len(self._nodes)
            self._nodes.append((ROOT, 0))  # Its score is its best member's, set after each block.
            self._depths.append(min(self._depths[node] for node in members))
        return self._joins[members]

    def _count_phones_left(self) -> Array:
        """Return, for each node, the fewest phones between it and the end of a keyword."""
        left = [len(self._nodes)] * len(self._nodes)
        for end in self.ends.tolist():
            left[end] = 0
        members_of = {node: members for members, node in self._joins.items()}
        for node in range(len(self._nodes) - 1, ROOT, -1):
            for earlier in members_of.get(node, self._nodes[node][:1]):
                left[earlier] = min(left[earlier], left[node] + (node not in members_of))
        return np.array(left)

    def _class_table(self) -> tuple[Array, Array]:
        """Return members × classes phones and costs. A small class repeats its own phone."""
        phones = self._model.phones
        widest = max(map(len, self._class_numbers))
        numbers, costs = [], []
        for members in self._class_numbers:
            phone_number(phones, members[0][0])
            known = [member for member in members if member[0] in phones]
            known += known[:1] * (widest - len(known))
            numbers.append([phones.index(phone) for phone, _ in known])
            costs.append([cost for _, cost in known])
        return np.array(numbers).T, np.array(costs, np.float32).T
