"""The spoken words of a transcript, which may be a subtitle file."""

import html
import re

from plosive.errors import InputError

_TIMES = re.compile(r"\s*[\d:.,]+ *--?> *[\d:.,]+.*|\d+:\d\d:\d\d\.\d+,\d+:\d\d:\d\d\.\d+\s*")
_TAG = re.compile(r"<rt>[^<]{0,200}</rt>|</?[a-z\d][^<>\n]{0,200}>|\{\\[^{}\n]{0,200}\}", re.I)
_SOUND = re.compile(r"\[[^\[\]]{1,80}\]:?|\([A-Z][A-Z '-]{1,40}\):?|^\([^()\n]{1,40}\)$|[♪♫]", re.M)
_SPEAKER = re.compile(r"^[-> \u2013]*([A-Z][\w.']*(?: [A-Z\d][\w.']*){0,2}):(?:\s|$)", re.M)
_CLOCK = r"\(?\d{1,2}(?::\d\d){1,2}(?:[.,]\d{1,3})?\)?"
_NAME = r"[^\W\d_a-z][\w.'-]{0,30}(?: [^\W_a-z][\w.'-]{0,30}){0,2}"
_ASIDE = r" ?\([^()\n]{1,30}\)"
LABEL = re.compile(
    rf"^[-> \t\u2013]{{0,8}}(?:(?:{_CLOCK}[- \t]{{1,8}})?{_NAME}(?:{_ASIDE})? ?:(?=\s|$)"
    rf"|{_NAME}[ \t]{{1,8}}{_CLOCK}(?=[ \t\r]*$)|{_CLOCK}(?=\s))"
    r"|(?<!\S)(?:\([^()\d]{1,30}\)|\*[^*\d]{1,30}\*)[.,;:!?]*(?!\S)",
    re.M,
)
"""What is probably not said: a name or a time stamp that begins a line, or a short aside."""
_DOCUMENTS = {
    r"\{\\rtf": "an RTF document",
    r"%PDF-": "a PDF document",
    r"<!doctype html|<html": "a web page",
    r"<\?xml|<tt\b": "an XML document",
    r"\[Script Info\]": "an ASS subtitle file",
    r'File type = "ooTextFile"': "a TextGrid",
    r'\{\s*"|\[\s*\{': "JSON",
}


def spoken_text(transcript: str) -> str:
    """Drop descriptions of sounds, and of SRT or WebVTT, the times, tags and speakers' names."""
    for signature, kind in _DOCUMENTS.items():
        if re.match(signature, transcript.lstrip(), re.I):
            raise InputError(f"the transcript is {kind}; save it as plain text, SRT or WebVTT")
    lines = transcript.split("\n")
    timed = [number for number, line in enumerate(lines) if _TIMES.fullmatch(line)]
    if not timed:
        return "" if transcript.strip() == "WEBVTT" else _SOUND.sub(" ", transcript)
    is_vtt = transcript.lstrip().startswith("WEBVTT")
    ends = [*timed[1:], len(lines)]
    cues = [
        _cue(lines[start + 1 : end], is_vtt, end < len(lines))
        for start, end in zip(timed, ends, strict=True)
    ]
    if re.search(r"<\d\d:\d\d[:.]", transcript):
        cues = _without_rolling(cues)
    text = _SOUND.sub(
        " ", html.unescape(_TAG.sub("", "\n".join(line for cue in cues for line in cue)))
    )
    return re.sub(
        r"(?m)^[^\S\n]*(-|\u2013|>>)\s*", "", _SPEAKER.sub("", text.replace("\u2060", ""))
    )


def _cue(lines: list[str], is_vtt: bool, is_followed: bool) -> list[str]:
    """Return a cue's text, from the lines between its times and the next cue's."""
    if is_vtt:  # What follows an empty line is a note, a style or the next cue's name.
        while lines and not lines[0]:
            lines = lines[1:]
        lines = lines[: lines.index("")] if "" in lines else lines
    lines = [line.strip() for line in lines if line.strip()]
    return lines[:-1] if is_followed and not is_vtt and lines and lines[-1].isdigit() else lines


def _without_rolling(cues: list[list[str]]) -> list[list[str]]:
    """Automatic captions roll: each cue begins with the last line of the one before."""
    kept, last = [], ""
    for cue in cues:
        plain = [_TAG.sub("", line) for line in cue]
        kept.append(plain[1:] if plain[:1] == [last] else plain)
        last = plain[-1] if plain else last
    return kept
