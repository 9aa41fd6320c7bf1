"""Every benchmark: its name, its code and the corpora that it reads."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from plosive import InputError

READ = ("test-clean",)
STREAMS = ("test-clean", "wake-words", "noise")
ROOM = (*STREAMS, "room")
LEARNERS = ("speechocean762", "speechocean762-scores")
TURNS = ("test-clean", "noise", "room", "kokoro")


@dataclass(frozen=True)
class Benchmark:
    """`function` is `module.name` in this package, and `corpora` are names in corpora.toml."""

    name: str
    function: str
    corpora: tuple[str, ...]
    summary: str

    def load(self) -> Callable[[Inputs], Iterator[Table]]:
        """Import the function, which yields the benchmark's tables."""
        module, name = self.function.split(".")
        return getattr(import_module(f"benchmarks.{module}"), name)


ACCURACY = [
    Benchmark("wake-words", "wakewords.run", STREAMS, "misses and false alarms, beside peers"),
    Benchmark("near-misses", "near_misses.run", READ, "keywords that were only nearly said"),
    Benchmark("orders", "orders.run", ("coffee",), "rival keywords in coffee orders"),
    Benchmark("opposites", "opposites.run", READ, "a command and its opposite, under a talker"),
    Benchmark("false-alarms", "false_alarms.run", (*READ, "earnings"), "words that nobody says"),
    Benchmark("audition", "audition.run", (*READ, "earnings"), "the forecast of false alarms"),
    Benchmark("across-room", "across_room.wake_words", ROOM, "wake words from two metres"),
    Benchmark(
        "room-commands", "across_room.commands", (*ROOM, "coffee"), "orders over a television"
    ),
    Benchmark("room-false-alarms", "across_room.false_alarms", ROOM, "hours of television"),
    Benchmark("own-voice", "across_room.own_voice", ROOM, "wake words from the loudspeaker"),
    Benchmark("speech", "speech.run", ("coffee", "wake-words", "noise"), "speech after a keyword"),
    Benchmark("home", "home.run", TURNS, "Home Assistant's commands"),
    Benchmark("sentences", "sentences.run", (), "Home Assistant's templates, beside hassil"),
    Benchmark("phrases", "phrases.coffee", (*READ, "coffee", "noise"), "orders from a grammar"),
    Benchmark("an4", "phrases.an4", ("an4",), "dates and numbers from a grammar"),
    Benchmark("turns", "turns.commands", (*TURNS, "speech-commands"), "commands, and what is none"),
    Benchmark("turn-orders", "turns.orders_and_letters", (*TURNS, "coffee", "an4"), "long turns"),
    Benchmark("enrolment", "enrolment.run", STREAMS, "keywords from three recordings"),
    Benchmark("teaching", "teaching.run", STREAMS, "keywords that are taught their misses"),
    Benchmark("search", "search.run", READ, "finding terms in an index"),
    Benchmark("graphs", "graphs.run", READ, "the graph, and decoding with parts left out"),
    Benchmark("decoding", "decoding.run", READ, "phone decoding, beside PocketSphinx"),
    Benchmark("long-alignment", "long_alignment.run", READ, "an hour and its faulty transcript"),
    Benchmark("timit", "timit.run", ("timit",), "word edges, bursts and phone boundaries"),
    Benchmark("mouths", "mouths.run", ("timit",), "whether the lips close for p, b and m"),
    Benchmark("assessment", "assessment.run", LEARNERS, "phone scores against experts'"),
    Benchmark("templates", "templates.run", (*READ, "dev-clean"), "decoding by phone templates"),
    Benchmark("languages", "languages.run", ("languages",), "keywords in each other language"),
    Benchmark("enrolled-spanish", "languages.enrolled", ("languages",), "words across voices"),
    Benchmark("home-abroad", "home_abroad.run", ("kokoro",), "its commands in three languages"),
    Benchmark("spanish", "spanish.run", ("languages",), "phones of the two Spanish models"),
    Benchmark("letter-to-sound", "letter_to_sound.run", (), "guessing unknown words' phones"),
]
TIMING = [
    Benchmark("cpu", "cost.cpu", STREAMS, "the daemon's CPU, beside its peers"),
    Benchmark("memory", "cost.memory", (), "the daemon's memory, beside its peers"),
    Benchmark("two-languages", "cost.two_languages", READ, "the CPU of a second language"),
    Benchmark("delay", "cost.delay", ("wake-words",), "from a word's end to its alert"),
    Benchmark("mouth-delay", "mouths.delay", ("timit",), "from a sound's start to its shape"),
    Benchmark("corpus-alignment", "corpus_alignment.run", READ, "aligning 1,000 short files"),
    Benchmark("room-cost", "room_cost.run", ROOM, "the CPU and delay of cancelling"),
    Benchmark("recognisers", "turns.sizes", TURNS, "each size of Whisper in a turn"),
    Benchmark("file-speed", "cost.file_speed", READ, "spotting in a file"),
    Benchmark("many-rooms", "cost.many_rooms", READ, "a hundred rooms in one daemon"),
    Benchmark("fan-out", "service.fan_out", READ, "550 subscribers"),
    Benchmark("replug", "service.replug", (), "a microphone that comes and goes"),
    Benchmark("soak", "service.soak", READ, "24 hours of audio"),
    Benchmark("clients", "service.clients", READ, "20 clients that send audio"),
    Benchmark("bad-input", "service.bad_input", (), "bad messages and configurations"),
    Benchmark("rooms", "rooms.run", ("wake-words",), "four kinds of source, and their faults"),
    Benchmark("history", "history.run", (), "listing a month of a busy house"),
    Benchmark("decoding-speed", "decoding.speed", READ, "decoding a stored graph"),
    Benchmark("search-speed", "search_speed.run", READ, "indexing, and searching 100 hours"),
]
DEVELOPMENT = [
    Benchmark("boundaries", "boundaries.run", READ, "boundaries against PocketSphinx's"),
    Benchmark("segmenter", "boundaries.thresholds", ("dev-clean",), "the segmenter's thresholds"),
]
GROUPS = {"accuracy": ACCURACY, "timing": TIMING, "development": DEVELOPMENT}
"""Accuracy benchmarks can run side by side, and timing ones need an idle machine. The tables of
those for development are only printed."""


def select(names: Iterable[str]) -> list[Benchmark]:
    """Return the benchmarks with these names or in these groups, in order and once each."""
    known = GROUPS | {each.name: [each] for group in GROUPS.values() for each in group}
    chosen = []
    for name in names:
        if name not in known:
            raise InputError(f"there is no benchmark {name!r}. Choose from: {', '.join(known)}")
        chosen += known[name]
    return list(dict.fromkeys(chosen))
