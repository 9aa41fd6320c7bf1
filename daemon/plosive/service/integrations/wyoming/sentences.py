"""The grammars that speech-to-text hears: the configured one, or a Home Assistant home's."""

import asyncio
import logging
import re
from functools import partial

from plosive.errors import PlosiveError
from plosive.model import Model
from plosive.model.languages import shipped_languages
from plosive.phrases.grammar import Grammar
from plosive.phrases.home import Home, has_sentences, sentences_for
from plosive.service.integrations.home_assistant import watch_home
from plosive.service.rooms.house import House
from plosive.service.system import tasks

log = logging.getLogger(__name__)


class Sentences:
    """Follows the configuration and the home. While either is at fault, the last grammars stay."""

    def __init__(self, house: House) -> None:
        self._house = house
        self._home = Home()
        self._own_language = house.config.model.manifest.language
        self._models = {self._own_language: house.config.model}
        self._for_home: dict[str, Grammar] = {}
        """By language. Any but the daemon's own is compiled when it is first asked for."""
        self._settings = house.config.settings.home_assistant
        self._watching: asyncio.Task[None] | None = None
        self._compiling = asyncio.Lock()

    @property
    def languages(self) -> list[str]:
        """Those in which there are sentences to hear, beginning with the daemon's own."""
        if not self._settings.url:
            return [self._own_language] if self._configured else []
        return [*dict.fromkeys([self._own_language, *filter(has_sentences, shipped_languages())])]

    @property
    def _configured(self) -> Grammar | None:
        config = self._house.config
        return config.grammars.get(config.settings.modes[0])

    async def grammar_in(self, asked: object) -> Grammar | None:
        """Return that for a pipeline's language, such as `es-MX`, or else for the daemon's."""
        if not self._settings.url:
            return self._configured
        language = re.split("[-_]", str(asked)[:20].lower())[0]
        language = language if language in self.languages else self._own_language
        if language not in self._for_home:
            async with self._compiling:
                if language not in self._for_home:
                    self._for_home[language] = await self._compiled(language)
        return self._for_home[language]

    async def start(self) -> None:
        self._house.watchers.append(self._after_reload)
        if self._settings.url:
            await self.grammar_in(self._own_language)
            self._watch()

    def close(self) -> None:
        if self._watching:
            self._watching.cancel()

    def _watch(self) -> None:
        self.close()
        if self._settings.url:
            self._watching = tasks.start(self._follow(), "following Home Assistant")

    def _after_reload(self) -> None:
        """A lesson or a kept keyword leaves the very same settings, and changes nothing here."""
        earlier, self._settings = self._settings, self._house.config.settings.home_assistant
        if earlier is not self._settings:
            self._watch()
            if self._settings.url:
                tasks.start(self._renew(), "compiling Home Assistant's sentences")

    async def _follow(self) -> None:
        async for home in watch_home(self._settings):
            if home != self._home:
                self._home = home
                await asyncio.shield(self._renew())

    async def _renew(self) -> None:
        try:
            async with self._compiling:
                for language in list(self._models):
                    self._for_home[language] = await self._compiled(language)
        except PlosiveError as error:
            log.error("%s. The last sentences stay in force", error)
            return
        counts = len(self._home.entities), len(self._home.areas), len(self._home.triggers)
        log.info("Home Assistant: hearing %d names, %d areas and %d triggers", *counts)

    async def _compiled(self, language: str) -> Grammar:
        """The user's own sentences are in the daemon's language, unless they are a folder."""
        settings = self._house.config.settings
        model = self._models.get(language) or await self._house.compile(
            partial(Model.for_language, language)
        )
        own = settings.phrases.grammar
        own = own if own and (language == self._own_language or own.is_dir()) else None
        read = partial(sentences_for, self._home, model, own, settings.verify)
        grammar = await self._house.compile(
            lambda: Grammar.of(read, model, "Home Assistant's sentences")
        )
        self._models[language] = model
        return grammar
