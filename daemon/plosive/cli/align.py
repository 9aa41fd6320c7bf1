"""`plosive align`: times the words and phones of one recording, or of a whole corpus."""

import logging
import os
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from plosive.analysis.aligner import align_words
from plosive.analysis.corpus_aligner import JOURNAL, CorpusReport, Settings, align_corpus
from plosive.analysis.scores import RecordingScores
from plosive.analysis.transcripts import WRITERS, Alignment
from plosive.analysis.written import most_words_in
from plosive.audio.formats import is_recording
from plosive.cli import options, transcript
from plosive.cli.batch import blocks_with_progress, emit, show
from plosive.encodings import csv_line, printable
from plosive.storage import write_lines

log = logging.getLogger(__name__)

FITS, UNKNOWN = "fits.csv", "unknown-words.dict"
WORST_SHOWN = 10


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", metavar="AUDIO|CORPUS", help="a recording, or a folder or table of many")
    add("text", nargs="?", metavar="TEXT", help=transcript.HELP)
    add(
        "--format",
        choices=WRITERS,
        type=str.lower,
        help="default: as the output's name says, else table; for a corpus, textgrid",
    )
    add("--json", action="store_const", const="json", dest="format", help="one object per word")
    add("-o", "--output", type=Path, metavar="FILE|DIR", help="default: standard output")
    add("--jobs", type=int, metavar="N", help="for a corpus; default: every core")
    options.add_track(parser)
    options.add_model(parser)
    options.add_dictionary(parser)


def run(args: Namespace) -> int:
    source = Path(args.audio)
    if os.path.isdir(source):
        options.require(
            args.text is None, "a corpus has its own transcripts; name a folder with -o"
        )
    elif args.text is not None:
        return _align_one(args)
    is_audio = args.audio == "-" or (os.path.isfile(source) and is_recording(source))
    options.require(not is_audio, "give the recording's transcript too, as a file or as its words")
    return _align_corpus(source, args)


def _align_one(args: Namespace) -> int:
    by_suffix = {f".{name}": name for name in WRITERS} | {".jsonl": "json"}
    writer, model = WRITERS[options.output_format(args, by_suffix, "table")], options.model(args)
    text = transcript.text_of(args)
    scores = RecordingScores(blocks_with_progress(args.audio, args), model)
    words = align_words(scores, transcript.words_of(text, model, most_words_in(scores.duration)))
    if unheard := [word for word in words if not word.heard]:
        first = ", ".join(f"{word.word!r} at {word.start:.2f} s" for word in unheard[:3])
        log.warning("could not hear %d of %d words, first %s", len(unheard), len(words), first)
    emit(writer(Alignment(args.audio, scores.duration, words)), args.output)
    return 0


def _align_corpus(source: Path, args: Namespace) -> int:
    options.require(os.path.exists(source), f"{source}: no such file or folder")
    options.require(args.output, "name a folder for the corpus's alignments with -o")
    model, kind = options.model(args), args.format or "textgrid"
    settings = Settings(model.name, args.dictionary, kind, args.track, args.channel)
    options.check_output(args.output / UNKNOWN, args.dictionary)
    options.check_output(args.output / FITS, source)
    for name in () if (args.output / JOURNAL).exists() else (FITS, UNKNOWN):
        problem = f"{args.output / name} is not from this command; move it, or name another folder"
        options.require(not (args.output / name).exists(), problem)
    report = align_corpus(source, args.output, settings, args.jobs)
    write_lines(args.output / FITS, _fit_table(report))
    _list_unknown_words(report, args.output / UNKNOWN)
    counts = len(report.fits) - report.unchanged, report.unchanged, len(report.failed)
    log.info("files: %d aligned, %d unchanged, %d failed", *counts)
    if report.fits:
        log.info("these fit worst, and %s has them all:", args.output / FITS)
    for each in report.fits[:WORST_SHOWN]:
        show(f"{each.fit:.2f}  {each.unheard:3} of {each.words:3} unheard  {printable(each.file)}")
    return 2 if report.failed else 0


def _fit_table(report: CorpusReport) -> Iterator[str]:
    columns = "file", "fit", "words", "unheard", "confidence", "unexplained", "duration"
    yield csv_line([*columns, "error"])
    for file, reason in sorted(report.failed.items()):
        yield csv_line([file, *[""] * (len(columns) - 1), reason])
    for each in report.fits:
        yield csv_line([*(getattr(each, column) for column in columns), ""])


def _list_unknown_words(report: CorpusReport, path: Path) -> None:
    """Write them as a dictionary to correct, those that are in the most files first."""
    files = Counter(word for each in report.fits for word in each.unknown)
    guesses = {word: phones for each in report.fits for word, phones in each.unknown.items()}
    words = sorted(files, key=lambda word: (-files[word], word))
    write_lines(path, (f"{w}\t{guesses[w]}" if guesses[w] else f"# {w}" for w in words))
    transcript.log_unknown(words, f"correct a copy of {path}, and give it as --dictionary")
