import json
import logging
from argparse import ArgumentParser, Namespace
from itertools import islice, product

from plosive.cli import options
from plosive.cli.batch import for_each
from plosive.model import Model
from plosive.spotting.keyword import Keyword, Target

log = logging.getLogger(__name__)

MOST_SHOWN = 16


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("texts", nargs="+", metavar="TEXT")
    options.add_model(parser)
    options.add_dictionary(parser)
    options.add_json(parser)


def run(args: Namespace) -> int:
    model = Model(args.model).with_dictionary(args.dictionary)

    def pronounce(text: str) -> None:
        target = Target.of(Keyword.parse(text), model)
        choices = [
            [
                sum(ways, ())
                for reading in token
                for ways in islice(product(*(w.pronunciations for w in reading)), MOST_SHOWN)
            ]
            for token in target.tokens
        ]
        variants = list(
            dict.fromkeys(sum(ways, ()) for ways in islice(product(*choices), MOST_SHOWN))
        )
        guessed = [word.text for token in target.tokens for word in token[0] if word.guessed]
        if warning := target.warning(model):
            log.warning("%s", warning)
        if args.json:
            print(
                json.dumps(
                    {
                        "keyword": target.keyword.text,
                        "phones": target.phones,
                        "variants": variants,
                        "guessed": guessed,
                    }
                )
            )
            return
        print(target.keyword.text + (f"  (guessed: {', '.join(guessed)})" if guessed else ""))
        for phones in variants:
            print(" ", *phones)

    return for_each(args.texts, pronounce)
