"""A face in the terminal whose mouth follows yours: python lip_sync.py [URL]"""

import math
import sys
import time
from collections import Counter

from plosive_client import Arcs, Client

MOUTHS = {
    "  ---  ": "sil",
    "  ===  ": "p b m",
    "  -w-  ": "f v",
    " <===> ": "iy ih y s z t d n k g ng",
    " (===) ": "sh zh ch jh",
    " ( u ) ": "th dh l",
    "(     )": "aa ae ay aw",
    " (   ) ": "ah eh ey hh",
    "  ( )  ": "ao ow oy er r",
    "   o   ": "uw uh w",
}
MOUTH_OF = {phone: mouth for mouth, phones in MOUTHS.items() for phone in phones.split()}

for event in Client(*sys.argv[1:], events=["arcs"]):
    if isinstance(event, Arcs):
        # Rival phones often look alike on the lips, so their chances add up.
        chances: Counter[str] = Counter()
        for arc in event.arcs:
            frames = 100 * (event.end - event.start)
            chances[MOUTH_OF.get(arc.phone, " (   ) ")] += math.exp(arc.logp / frames)
        print(f"\r  O {chances.most_common(1)[0][0]} O ", end="", flush=True)
        time.sleep(min(event.end - event.start, 0.08) / 2)  # Spans come a few at a time.
