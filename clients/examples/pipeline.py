"""Spot a keyword in a file, with no daemon: python pipeline.py FILE KEYWORD"""

import sys

from plosive import Alert, Arcs, Pipeline, read_audio

file, keyword = sys.argv[1:]
samples = read_audio(file)
pipeline = Pipeline([keyword])

events = []
for start in range(0, len(samples), 1600):  # Blocks of any size give the same events.
    events += pipeline.push(samples[start : start + 1600])
events += pipeline.finish()

print(sum(isinstance(event, Arcs) for event in events), "spans in the graph")
for event in events:
    if isinstance(event, Alert):
        print(f"{event.keyword} at {event.start} s, confidence {event.confidence:.2f}")
