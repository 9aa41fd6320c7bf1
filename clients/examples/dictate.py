"""Print the sentence that follows a keyword: python dictate.py [URL]

Start the daemon with --share-speech. The recogniser is `pip install pocketsphinx`; any other that
takes 16 kHz audio, or `utterance.wav()`, can stand in its place.
"""

import sys

from pocketsphinx import Decoder

from plosive_client import Client

recogniser = Decoder(loglevel="FATAL")

for utterance in Client(*sys.argv[1:]).utterances():
    recogniser.start_utt()
    recogniser.process_raw(utterance.audio, full_utt=True)
    recogniser.end_utt()
    if sentence := recogniser.hyp():
        print(f"{utterance.keyword}: {sentence.hypstr}", flush=True)
