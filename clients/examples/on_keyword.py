"""Run something when a word is said: python on_keyword.py URL KEYWORD COMMAND [ARGUMENT...]"""

import subprocess
import sys

from plosive_client import Alert, Client, Error, Keywords

url, keyword, *command = sys.argv[1:]
own = set()

for event in Client(url, events=["keyword"], keywords=[keyword]):
    if isinstance(event, Error):
        sys.exit(event.detail)
    elif isinstance(event, Keywords):
        own = {entry.keyword for entry in event.keywords if entry.own}
        print("listening for", *own, flush=True)
    # The daemon's own keywords arrive too, and those have a `seq`.
    elif isinstance(event, Alert) and event.seq is None:
        subprocess.run(command, check=False)
