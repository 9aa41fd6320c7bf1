import logging
import time
from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

from plosive.cli import options
from plosive.cli.batch import emit
from plosive.search import nist, search
from plosive.search.reports import WRITERS, page_with_clips
from plosive.search.store import open_store
from plosive.spotting.keyword import Keyword
from plosive.spotting.lists import read_keywords

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("index", type=Path, metavar="INDEX")
    add("term", nargs="*", metavar="TERM", help='a word or phrase, or "text=phones"')
    add(
        "--terms",
        type=Path,
        metavar="FILE",
        help="a list with one term on each line, or a NIST term list",
    )
    add(
        "--like", action="append", default=[], metavar="CLIP", help="search for what this clip says"
    )
    add("--plurals", action="store_true", help="also find plurals and possessives")
    add("--verify", action="store_true", help="recheck the best hits against the audio")
    add(
        "--threshold",
        type=float,
        metavar="T",
        help="one confidence for all terms; default: one for each",
    )
    add("--all", action="store_true", help="also give doubtful hits, under their threshold")
    add(
        "--limit",
        type=int,
        default=100,
        metavar="N",
        help="hits for each term; default: 100; 0 is no limit",
    )
    add(
        "--format",
        choices=(*WRITERS, "stdlist"),
        help="default: as the output's name says, else table",
    )
    add("--json", action="store_const", const="json", dest="format", help="one object per hit")
    add("--clips", action="store_true", help="put the hits' audio inside the html page")
    options.add_output(parser)
    options.add_model(parser, default=None)
    options.add_dictionary(parser)


def run(args: Namespace) -> None:
    by_suffix = {f".{name}": name for name in [*WRITERS, "stdlist"]}
    by_suffix |= {".xml": "stdlist", ".jsonl": "json", ".htm": "html"}
    kind = options.output_format(args, by_suffix, "table")
    options.require(
        args.term or args.terms or args.like, "give a term, --terms FILE or --like CLIP"
    )
    options.require(kind == "html" or not args.clips, "--clips needs a page, as in -o hits.html")
    options.require(args.limit >= 0, "--limit must be 0 or more")
    options.check_output(args.output, args.index, *args.like, args.terms, args.dictionary)
    with open_store(args.index, args.model) as store:
        model = store.model.with_dictionary(args.dictionary)
        stamps = store.files() if args.clips else {}
    named = nist.read_termlist(args.terms) if args.terms and nist.is_xml(args.terms) else {}
    keywords = [Keyword.parse(text) for text in args.term]
    keywords += read_keywords(args.terms, model) if args.terms and not named else []
    terms = [*map(Keyword, named.values()), *keywords]
    named |= {keyword.text: keyword.text for keyword in keywords} | {
        Path(c).name: Path(c).name for c in args.like
    }
    if args.verify:
        options.ensure_verifier()
    began = time.monotonic()
    hits = search(
        args.index,
        terms,
        like=args.like,
        plurals=args.plurals,
        verify=args.verify,
        threshold=args.threshold,
        limit=args.limit or None,
        model=model,
    )
    if kind == "stdlist":
        about = {
            "termlist_filename": args.terms.name if args.terms else "",
            "language": model.manifest.language,
        }
        about |= {"indexing_time": "0", "index_size": str(args.index.stat().st_size)}
        emit(nist.write_stdlist(hits, named, about, time.monotonic() - began), args.output)
        return
    shown = [hit for hit in hits if hit.decision or args.all]
    emit(page_with_clips(shown, stamps) if args.clips else WRITERS[kind](shown), args.output)
    if not shown:
        log.info("nothing found%s", f"; --all gives {len(hits)} doubtful" if hits else "")
    elif args.limit and max(Counter(hit.term for hit in shown).values()) == args.limit:
        log.info("there may be more than %d hits; raise --limit", args.limit)
