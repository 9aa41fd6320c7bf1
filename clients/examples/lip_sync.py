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

SHUT = MOUTH_OF["p"]


def show(mouth: str, seconds: float) -> None:
    print(f"\r  O {mouth} O ", end="", flush=True)
    time.sleep(min(seconds, 0.08) / 2)  # Spans come a few at a time.


for event in Client(*sys.argv[1:], events=["arcs"]):
    if isinstance(event, Arcs):
        length, best = event.end - event.start, event.arcs[0]
        # Rival phones often look alike on the lips, so their chances add up.
        chances: Counter[str] = Counter()
        for arc in event.arcs:
            chances[MOUTH_OF.get(arc.phone, " (   ) ")] += math.exp(arc.logp / (100 * length))
        mouth = chances.most_common(1)[0][0]
        if best.closure is not None:  # A plosive holds the mouth shut, and opens it at its burst.
            if best.closure:
                show(mouth, best.closure)
            mouth, length = "  -o-  " if mouth == SHUT else " (===) ", length - best.closure
        if length > 0.001:
            show(mouth, length)
