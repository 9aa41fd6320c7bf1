"""A face in the terminal whose mouth follows yours: python lip_sync.py [URL]"""

import sys
import time

from plosive_client import Client, Mouth

DRAWINGS = {
    "A": "  ===  ",
    "B": " <===> ",
    "C": " (   ) ",
    "D": "(     )",
    "E": "  ( )  ",
    "F": "   o   ",
    "G": "  -w-  ",
    "H": " ( u ) ",
    "X": "  ---  ",
}

for event in Client(*sys.argv[1:], events=["mouth"]):
    if isinstance(event, Mouth):
        print(f"\r  O {DRAWINGS[event.shape]} O ", end="", flush=True)
        time.sleep(0.04)  # Two shapes may come together, and each must be seen.
