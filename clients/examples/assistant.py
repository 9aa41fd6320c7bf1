"""A small assistant: python assistant.py [URL]

Start the daemon with --share-speech. Then say "hey computer", and after the chime, "set a timer for
ten minutes", "take a note", "read my notes" or "delete my notes".
"""

import sys
import threading

from plosive_client import Alert, Client, Keywords

WAKE_WORD = "hey computer"
COMMANDS = "set a timer for {duration}\ntake a note\nread my notes\ndelete my notes"


def say(text: str) -> None:
    """A real assistant would speak this."""
    print(text, flush=True)


def converse(client: Client, notes: list[str]) -> None:
    say("\aListening")  # The terminal's bell is the chime.
    command = client.ask(COMMANDS)
    if "duration" in command.slots:
        timer = threading.Timer(float(command.slots["duration"]), say, ["\aTime is up."])
        timer.daemon = True
        timer.start()
        say(f"A timer is set for {command.slots['duration']} seconds.")
    elif command.text == "take a note":
        say("What shall I write?")
        note = client.ask("", open=True, pause=1.5)
        notes += [note.text] if note.text else []
        say(f"Noted: {note.text}" if note.text else "I heard nothing.")
    elif command.text == "read my notes":
        say("\n".join(notes) or "There are none.")
    elif command.text == "delete my notes":
        say(f"Delete all {len(notes)}? Say yes or no.")
        if client.ask("yes|no").text == "yes":
            notes.clear()
        say(f"You have {len(notes)} left.")
    elif command.outcome == "no_match":
        say("I can't do that.")


notes: list[str] = []
with Client(*sys.argv[1:], events=["keyword"], keywords=[WAKE_WORD]) as client:
    for event in client:
        if isinstance(event, Keywords):
            say(f'Say "{WAKE_WORD}".')
        elif isinstance(event, Alert) and event.keyword == WAKE_WORD:
            converse(client, notes)
