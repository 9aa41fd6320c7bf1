"""An assessment as a table, JSON, a TextGrid or a page. The user's words stay text in each."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from html import escape

from plosive.analysis.assessment import DOUBTFUL, AssessedPhone, AssessedWord
from plosive.analysis.textgrid import Interval, write_textgrid
from plosive.audio.embedding import data_uri
from plosive.encodings import printable
from plosive.model import Model
from plosive.units import RATE, SILENCE, Samples

WRONG = 0.4
"""Under this score, the page shows a phone as wrong, and not only as doubtful."""

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Plosive pronunciation</title>
<style>
  body { max-width: 60rem; margin: auto; padding: 1rem; font: 1rem system-ui, sans-serif; }
  audio { width: 100%; }
  main { display: flex; flex-wrap: wrap; gap: .6rem; align-items: start; }
  button { padding: .6rem; border: 1px solid #8886; border-radius: .5rem; font: inherit;
    background: none; cursor: pointer; }
  button > b { display: block; margin-bottom: .3rem; font-size: 1.3rem; overflow-wrap: anywhere; }
  .phone { display: inline-grid; padding: .1rem .35rem; border-radius: .3rem; vertical-align: top; }
  .doubtful { background: #e9a80055; }
  .wrong { background: #e0303066; }
</style>
<script type="module">
  const audio = document.querySelector("audio");
  const bytes = Uint8Array.from(atob(audio.src.split(",")[1]), (letter) => letter.charCodeAt(0));
  const context = new AudioContext();
  const decoded = context.decodeAudioData(bytes.buffer);
  let playing;
  document.querySelector("main").onclick = async (event) => {
    const word = event.target.closest("button")?.dataset;
    if (!word) return;
    const buffer = await decoded;
    audio.pause();
    playing?.stop();
    context.resume();
    playing = new AudioBufferSourceNode(context, { buffer });
    playing.connect(context.destination);
    playing.start(0, Math.max(0, word.start - 0.03), word.end - word.start + 0.08);
  };
</script>
<p>Click a word to hear it. Each sound has a score out of 100, and under it any other sound that was
heard in its place. The scores are a program's guess, so listen before you trust one.</p>"""


@dataclass(frozen=True)
class Assessment:
    file: str
    samples: Samples
    words: Sequence[AssessedWord]
    model: Model


def _note(phone: AssessedPhone) -> str:
    if phone.heard == phone.phone:
        return "" if phone.score >= DOUBTFUL else "unclear"
    return "not heard" if phone.heard == SILENCE else f"heard {phone.heard}"


def _table(assessment: Assessment) -> Iterator[str]:
    for word in assessment.words:
        if word.score is None:
            yield f"{word.start:7.2f}  {word.word:20} (can't be pronounced)"
            continue
        yield f"{word.start:7.2f}  {word.word:20} {word.score:.2f}"
        for phone in word.phones:
            line = f"{phone.start:7.2f}    {phone.phone:18} {phone.score:.2f}  {_note(phone)}"
            yield line.rstrip()


def _json(assessment: Assessment) -> Iterator[str]:
    return (json.dumps({"file": assessment.file, **asdict(word)}) for word in assessment.words)


def _textgrid(assessment: Assessment) -> Iterator[str]:
    phones = [phone for word in assessment.words for phone in word.phones]
    tiers = {
        "words": [Interval(word.start, word.end, word.word) for word in assessment.words],
        "phones": [Interval(p.start, p.end, p.phone) for p in phones],
        "scores": [Interval(p.start, p.end, f"{p.score:.2f}") for p in phones],
        "heard": [Interval(p.start, p.end, p.heard) for p in phones if p.heard != p.phone],
    }
    return write_textgrid(tiers, len(assessment.samples) / RATE)


def _html(assessment: Assessment) -> Iterator[str]:
    yield from (_PAGE, f'<audio controls src="{data_uri(assessment.samples)}"></audio>', "<main>")
    for word in assessment.words:
        phones = "".join(_phone_html(phone, assessment.model) for phone in word.phones)
        times = f'data-start="{word.start}" data-end="{word.end}"'
        yield f"<button {times}><b>{escape(printable(word.word))}</b>{phones}</button>"
    yield "</main>"


def _phone_html(phone: AssessedPhone, model: Model) -> str:
    kind = "wrong" if phone.score < WRONG else "doubtful" if phone.score < DOUBTFUL else "right"
    expected, heard = map(escape, model.in_ipa([phone.phone, phone.heard]))
    instead = "none" if phone.heard == SILENCE else heard * (heard != expected)
    return (
        f'<span class="phone {kind}" title="{escape(_note(phone))}">{expected}'
        f"<small>{100 * phone.score:.0f}</small><i>{instead}</i></span>"
    )


WRITERS: dict[str, Callable[[Assessment], Iterator[str]]] = {
    "table": _table,
    "json": _json,
    "textgrid": _textgrid,
    "html": _html,
}
