"""Options that several commands share, so that they read the same everywhere."""

import logging
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace, _ArgumentGroup
from collections.abc import Mapping
from pathlib import Path

from plosive.errors import InputError, PlosiveError
from plosive.graph.builder import Thresholds
from plosive.model import Model
from plosive.model.languages import name_for_language
from plosive.scoring.whisper.cache import (
    WITHOUT_VERIFIER,
    cache_folder,
    cache_problem,
    cached_verifier,
    install,
)
from plosive.scoring.whisper.network import Whisper
from plosive.scoring.whisper.pair import WhisperPair, cached_recogniser
from plosive.scoring.whisper.releases import DEFAULT_VERIFIER, SIZES, Roles, Size

log = logging.getLogger(__name__)

_WELL_KNOWN_SUFFIXES = """ass csv ctm dat docx dot eaf flac fst htm html jpeg jpg lat lrc mat mp3
    npy npz ods parquet pdf pkl png rttm slf srt svg textgrid vtt wav xls xlsx xml yaml yml
    zip""".split()


def add_model(parser: ArgumentParser, default: str | None = "en") -> None:
    """Add `--model` and `--language`, either of which sets `model`."""
    add = parser.add_mutually_exclusive_group().add_argument
    add("--model", default=default, metavar="NAME|DIR", help="default: en")
    meaning = "`plosive languages` lists them, and says which are experimental"
    add(
        "--language",
        dest="model",
        default=SUPPRESS,
        type=_language,
        metavar="CODE|DIR",
        help=meaning,
    )


def add_dictionary(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--dictionary",
        type=Path,
        metavar="FILE",
        help="more pronunciations, in CMUdict's or the Montreal Forced Aligner's layout",
    )


def _language(typed: str) -> str:
    try:
        return name_for_language(typed)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def model(args: Namespace) -> Model:
    """Open the model that the flags name, and warn if its language is experimental."""
    opened = Model(args.model).with_dictionary(args.dictionary)
    if opened.caveat:
        log.warning("%s", opened.caveat)
    return opened


def from_one(typed: str) -> int:
    if not (typed.isdecimal() and 1 <= int(typed) <= 64):
        raise ArgumentTypeError(f"expected a number from 1 to 64, not {typed!r}")
    return int(typed)


def add_track(parser: ArgumentParser, channel: bool = True) -> None:
    add = parser.add_argument
    add("--track", type=from_one, metavar="N", help="an audio track, from 1; default: the main one")
    if channel:
        add("--channel", type=from_one, metavar="N", help="from 1; default: the mean of all")


def add_wiring(parser: ArgumentParser | _ArgumentGroup, source: str, metavar: str) -> None:
    """Add the flags that say what the microphones are, and what the loudspeaker played."""
    parser.add_argument(
        "--channel", type=from_one, metavar="N", help="from 1; default: all, as an array"
    )
    add = parser.add_mutually_exclusive_group().add_argument
    meaning = "the channel that holds what the loudspeaker played, whose echo is cancelled"
    add("--reference-channel", type=from_one, metavar="N", help=meaning)
    add("--reference", metavar=metavar, help=f"the same from {source}")


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object per line")


def add_config(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        help="default: ~/.config/plosive/config.toml, then /etc/plosive",
    )


def add_keywords(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-k",
        "--keyword",
        action="append",
        metavar="TEXT",
        help='a word or phrase, or "text=phones"; repeat for more',
    )
    add("--keywords", type=Path, metavar="FILE", help="a list, or a table such as a CSV file")
    add(
        "--ignore",
        action="append",
        metavar="TEXT",
        help="a sound-alike that must not fire a keyword",
    )
    add(
        "--enrolled",
        action="append",
        type=Path,
        metavar="FILE",
        help="a keyword from `plosive enroll` or `teach`; repeat for more",
    )
    add_confidence(parser)


def add_grammar(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--grammar",
        type=Path,
        metavar="FILE",
        help="sentence templates: text, Home Assistant's YAML or JSON, JSGF or sentences.ini",
    )
    add("--examples", type=Path, metavar="FILE", help="typical sentences, to rank the N best by")


def add_confidence(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--threshold",
        type=float,
        metavar="T",
        help="the confidence that fires, from 0 to 1; default: 0.5",
    )
    add("--no-verify", action="store_true", help="use the streaming network alone")


def add_scout(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--no-scout", action="store_true", help="run the full network on all speech, for more CPU"
    )


def add_recogniser(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--recogniser",
        choices=SIZES,
        help="one size of Whisper for all; by default tiny verifies, and base writes down turns",
    )


def add_graph(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--detect",
        type=float,
        metavar="P",
        help=f"where a phone starts an arc; default: {Thresholds.detect}",
    )
    add(
        "--extend",
        type=float,
        metavar="P",
        help=f"how far down an arc carries on; default: {Thresholds.extend}",
    )
    add(
        "--thresholds",
        choices=("relative", "absolute"),
        help="default: relative to each frame's best",
    )


def add_phones(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--phones", metavar="sil,a,k,…", help="the columns of a .npy matrix; default: the model's"
    )


def add_output(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: standard output"
    )


def thresholds(args: Namespace) -> Thresholds:
    return Thresholds.given(args.detect, args.extend, args.thresholds != "absolute")


def require(given: object, advice: str) -> None:
    if not given:
        raise InputError(advice)


def verifier(args: Namespace, name: str = DEFAULT_VERIFIER) -> Whisper | None:
    if args.no_verify:
        log.info("%s: it is turned off", WITHOUT_VERIFIER)
        return None
    ensure_verifier(name)
    return cached_verifier(name)


def recogniser(args: Namespace, language: str) -> WhisperPair | None:
    """Return the verifier and the transcriber, both fetched if need be."""
    size: Size | None = args.recogniser
    roles = Roles.of(size, language)
    if not verifier(args, roles.verifier):
        return None
    ensure_transcriber(roles)
    pair = cached_recogniser(language, size)
    if pair:
        pair.on_missing = lambda *_: None  # The user has just been told why.
    return pair


def ensure_verifier(name: str = DEFAULT_VERIFIER) -> bool:
    """Fetch the verifier if need be, so that results don't depend on when it arrives."""
    return _ensure(name, WITHOUT_VERIFIER)


def ensure_transcriber(roles: Roles) -> bool:
    """The same for the transcriber. Return whether it is there."""
    loss = f"turns must do without whisper-{roles.transcriber}, so more commands will be missed"
    return _ensure(roles.transcriber, loss)


def _ensure(name: str, loss: str) -> bool:
    if problem := cache_problem(cache_folder(name)):
        try:
            install(name=name)
        except PlosiveError as error:
            log.warning("%s: %s, and %s", loss, problem, error)
            return False
    return True


def output_format(args: Namespace, by_suffix: Mapping[str, str], default: str) -> str:
    """Return the format that was asked for, or else the one that the output's name says.

    A name that promises a format which this command does not write is refused.
    """
    name = args.output.name.lower().removesuffix(".gz") if args.output else ""
    suffix = Path(name).suffix
    if args.format or suffix in by_suffix:
        return args.format or by_suffix[suffix]
    if suffix[1:] in _WELL_KNOWN_SUFFIXES:
        raise InputError(
            f"this command writes no {suffix} file. End the name in one of "
            f"{', '.join(by_suffix)}, or choose with --format"
        )
    return default


def check_output(output: Path | None, *inputs: str | Path | None) -> None:
    if output and any(output.resolve() == Path(given).resolve() for given in inputs if given):
        raise InputError(f"{output} is an input; write the result under another name")
