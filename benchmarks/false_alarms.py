"""False alarms at the default threshold, for 100 dictionary words that a corpus never says."""

import random
from argparse import ArgumentParser
from pathlib import Path

from benchmarks.tables import print_table
from plosive import Model, Pipeline, read_audio
from plosive.analysis.corpora import transcribed


def unsaid_words(model: Model, said: str, count: int) -> list[str]:
    """Words of seven phones or more, drawn with seed 0, that are no part of the text."""
    words = sorted(
        {word for word, phones in model.lexicon.dictionary if len(phones) >= 7 and word.isalpha()}
    )
    return [word for word in random.Random(0).sample(words, 2 * count) if word not in said][:count]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--no-verify", action="store_true")
    parser.add_argument(
        "--untranscribed", action="store_true", help="MP3 files, and any loose text"
    )
    args = parser.parse_args()
    if args.untranscribed:
        paths, texts = sorted(args.corpus.rglob("*.mp3")), args.corpus.rglob("*.txt")
        said = " ".join(path.read_text(errors="replace").lower() for path in texts)
    else:
        recordings = transcribed(args.corpus)
        paths, said = [each.path for each in recordings], " ".join(each.text for each in recordings)
    model = Model()
    keywords = unsaid_words(model, said, 100)
    pipeline = Pipeline(keywords, model=model, graph=None, verify=not args.no_verify)
    alerts = list(pipeline.run(map(read_audio, paths)))
    hours = pipeline.frames / 360_000
    rate = f"{len(alerts) / hours / len(keywords):.3f}"
    print_table(
        ["Keywords", "hours", "false alarms", "per keyword-hour"],
        [[len(keywords), hours, len(alerts), rate]],
    )
    print(*sorted(alert.keyword for alert in alerts))


if __name__ == "__main__":
    main()
