"""The grammar that speech-to-text hears: the configured one, or a Home Assistant home's."""

import asyncio
import logging
from functools import partial

from plosive.errors import PlosiveError
from plosive.phrases.grammar import Grammar
from plosive.phrases.home import Home, sentences_for
from plosive.service.integrations.home_assistant import watch_home
from plosive.service.rooms.house import House
from plosive.service.system import tasks

log = logging.getLogger(__name__)


class Sentences:
    """Follows the configuration and the home. While either is at fault, the last grammar stays."""

    def __init__(self, house: House) -> None:
        self._house = house
        self._home = Home()
        self._for_home: Grammar | None = None
        self._settings = house.config.settings.home_assistant
        self._watching: asyncio.Task[None] | None = None
        self._compiling = asyncio.Lock()

    @property
    def grammar(self) -> Grammar | None:
        config = self._house.config
        of_daemon = config.grammars.get(config.settings.modes[0])
        return self._for_home if self._settings.url else of_daemon

    async def start(self) -> None:
        self._house.watchers.append(self._after_reload)
        if self._settings.url:
            self._for_home = await self._compiled()
            self._watch()

    def close(self) -> None:
        if self._watching:
            self._watching.cancel()

    def _watch(self) -> None:
        self.close()
        if self._settings.url:
            self._watching = tasks.start(self._follow(), "following Home Assistant")

    def _after_reload(self) -> None:
        earlier, self._settings = self._settings, self._house.config.settings.home_assistant
        if earlier != self._settings:
            self._watch()
        if self._settings.url:
            tasks.start(self._renew(), "compiling Home Assistant's sentences")

    async def _follow(self) -> None:
        async for home in watch_home(self._settings):
            if home != self._home:
                self._home = home
                await self._renew()

    async def _renew(self) -> None:
        try:
            async with self._compiling:
                self._for_home = await self._compiled()
        except PlosiveError as error:
            log.error("%s. The last sentences stay in force", error)
            return
        counts = len(self._home.entities), len(self._home.areas), len(self._home.triggers)
        log.info("Home Assistant: hearing %d names, %d areas and %d triggers", *counts)

    async def _compiled(self) -> Grammar:
        config = self._house.config
        read = partial(sentences_for, self._home, config.model, config.settings.phrases.grammar)
        return await self._house.compile(
            lambda: Grammar.of(read, config.model, "Home Assistant's sentences")
        )
