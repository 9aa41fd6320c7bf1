"""Runs on either processor. It prints the alerts in some recordings, or runs the network once."""

import json
import platform
import sys

import numpy as np

from plosive import Model, Pipeline, read_audio

if sys.argv[1] == "network":
    network = Model().network
    network.step(np.ones((32, 80), np.float32), network.initial)
else:
    heard = [
        [[alert.keyword, alert.end, alert.confidence] for alert in pipeline.run([read_audio(path)])]
        for path, keyword in json.loads(sys.argv[1])
        for pipeline in [Pipeline([keyword], graph=None)]
    ]
    print(json.dumps([platform.machine(), heard]))
