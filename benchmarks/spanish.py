"""The Spanish model on a Common Voice folder: phone accuracy, and keyword recall.

The keywords are all its words of seven phones or more, listened for in every clip.
"""

import re
from argparse import ArgumentParser
from pathlib import Path

from benchmarks.tables import print_table
from plosive import Model, Pipeline, read_audio
from plosive.analysis.corpora import transcribed
from plosive.analysis.oracle import Errors
from plosive.analysis.quality import Setup, decoded_errors, spans_for, utterances
from plosive.lexicon.lexicon import usual_phones


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    recordings, model, errors = transcribed(parser.parse_args().corpus), Model("es"), Errors()
    for posteriors, reference in utterances(recordings, model, []):
        errors += decoded_errors(
            spans_for(posteriors, Setup(), model), reference, model.phonotactics
        )
    print_table(
        ["Speakers", "phones", "correct (%)", "accuracy (%)"],
        [[len({r.speaker for r in recordings}), errors.phones, errors.correct, errors.accuracy]],
    )
    said = [set(re.findall(r"[a-záéíóúüñ]+", recording.text.lower())) for recording in recordings]
    keywords = {w for words in said for w in words if len(usual_phones(model.lexicon.read(w))) >= 7}
    rows = []
    for name, verify in ("Plosive", True), ("`--no-verify`", False):
        pipeline = Pipeline(sorted(keywords), model=model, graph=None, verify=verify)
        fired = [{a.keyword for a in pipeline.run([read_audio(r.path)])} for r in recordings]
        right = sum(len(alerts & words) for alerts, words in zip(fired, said, strict=True))
        recall = 100 * right / sum(len(words & keywords) for words in said)
        false = (sum(map(len, fired)) - right) / len(keywords) / (pipeline.frames / 360_000)
        rows.append([name, recall, false])
    print_table([f"{len(keywords)} keywords", "recall (%)", "false alarms per keyword-hour"], rows)


if __name__ == "__main__":
    main()
