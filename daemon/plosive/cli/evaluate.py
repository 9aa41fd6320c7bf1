import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from statistics import NormalDist

from plosive.cli import options
from plosive.errors import InputError
from plosive.lexicon.lexicon import Lexicon, usual_phones
from plosive.model import Model
from plosive.plots import plot_lines
from plosive.search import nist
from plosive.search.scoring import Reference, Values

LENGTHS = {
    "1-3 phones": range(4),
    "4-5 phones": range(4, 6),
    "6-7 phones": range(6, 8),
    "8-9 phones": range(8, 10),
    "10+ phones": range(10, 999),
}
_HEADER = "             terms  occurrences  correct  false alarms    ATWV    MTWV     OCC"


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "stdlist",
        type=Path,
        metavar="STDLIST",
        help="from `plosive search --format stdlist`, or any other system",
    )
    add("--ecf", type=Path, required=True, metavar="FILE", help="the audio that counts")
    add("--terms", type=Path, required=True, metavar="FILE", help="the NIST term list")
    add("--reference", type=Path, required=True, metavar="RTTM", help="the words that were said")
    add("--plot", type=Path, metavar="FILE", help="draw the DET curve")
    options.add_model(parser)
    options.add_dictionary(parser)
    options.add_json(parser)


def plot_det(path: Path, results: dict[str, Values]) -> None:
    """Both axes are in normal deviates, on which two Gaussian scores give a straight line."""
    deviate = NormalDist().inv_cdf
    lines = {
        name: [(deviate(x), deviate(y)) for x, y in v.curve if 0 < x < 1 and 0 < y < 1]
        for name, v in results.items()
    }
    ticks = {"x": (0.0001, 0.001, 0.01, 0.1), "y": (2, 5, 10, 20, 40, 60, 80)}
    axes = {
        f"{axis}ticks": {"ticks": [deviate(p / 100) for p in marks], "labels": marks}
        for axis, marks in ticks.items()
    }
    plot_lines(
        path,
        lines,
        marker="",
        xlabel="false alarm probability (%)",
        ylabel="miss probability (%)",
        **axes,
    )


def _count_phones(text: str, lexicon: Lexicon) -> int:
    """A term that the model can't pronounce is scored all the same, in no group by length."""
    try:
        return len(usual_phones(lexicon.read(text)))
    except InputError:
        return -1


def run(args: Namespace) -> None:
    terms, lexicon = (
        nist.read_termlist(args.terms),
        Model(args.model).with_dictionary(args.dictionary).lexicon,
    )
    reference = Reference(terms, nist.read_rttm(args.reference), nist.read_ecf(args.ecf))
    options.require(
        reference.counts,
        f"no term occurs in {args.reference} within {args.ecf}; do they name the same recordings?",
    )
    judged = reference.judge(nist.read_stdlist(args.stdlist, terms))
    phones = {name: _count_phones(text, lexicon) for name, text in terms.items()}
    groups = {"all": list(terms)} | {
        label: [n for n in terms if phones[n] in sizes] for label, sizes in LENGTHS.items()
    }
    results = {
        label: values
        for label, names in groups.items()
        if (values := reference.values(judged, names)).terms
    }
    if not args.json:
        print(_HEADER)
    for label, values in results.items():
        figures = {
            name: round(value, 4) for name, value in asdict(values).items() if name != "curve"
        }
        row = "{:11}{:7}{:13}{:9}{:14}{:8.3f}{:8.3f}{:8.3f}".format(label, *figures.values())
        print(json.dumps({"group": label, **figures}) if args.json else row)
    if args.plot:
        plot_det(args.plot, results)
