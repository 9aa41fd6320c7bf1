"""A container's first process. In a Home Assistant add-on, its options become flags of `listen`."""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from plosive import schema
from plosive.errors import InputError, PlosiveError
from plosive.storage import read_text

OPTIONS = Path("/data/options.json")
CORE = "http://supervisor/core"
"""Where the Supervisor lets an add-on reach Home Assistant."""
WYOMING = "tcp://0.0.0.0:10400"
ESPHOME = "0.0.0.0:6053"


@dataclass(frozen=True)
class Options:
    """Those of `config.yaml`."""

    wake_words: tuple[str, ...] = ()
    threshold: float = 0.5
    open_speech: bool = False
    recogniser: str = ""
    sentences: str = ""
    satellite: bool = False
    encryption_key: str = ""

    def arguments(self) -> list[str]:
        """Each value is joined to its flag, so that none can be taken for another flag."""
        flags = ["listen", f"--wyoming={WYOMING}", f"--home-assistant={CORE}"]
        flags += [f"--keyword={text}" for text in self.wake_words]
        flags += [f"--threshold={self.threshold}"]
        flags += [f"--recogniser={self.recogniser}"] * bool(self.recogniser)
        flags += ["--open-speech"] * self.open_speech
        flags += [f"--grammar={self.sentences}"] * bool(self.sentences)
        if not self.satellite:
            return [*flags, "--no-microphone"]
        if not self.encryption_key:
            raise InputError("a satellite needs the option `encryption_key`")
        return [*flags, f"--esphome={ESPHOME}"]


def main(arguments: list[str], options_file: Path = OPTIONS) -> None:
    """Become `plosive`, with the add-on's options, or where there are none, these arguments."""
    if "SUPERVISOR_TOKEN" in os.environ:
        try:
            options = schema.load(Options, json.loads(read_text(options_file, 1 << 20)))
            arguments = options.arguments()
        except (PlosiveError, ValueError) as error:
            print(f"error: the add-on's options: {error}", file=sys.stderr)
            sys.exit(2)
        os.environ["PLOSIVE_HOME_ASSISTANT_TOKEN"] = os.environ.pop("SUPERVISOR_TOKEN")
        os.environ.pop("HASSIO_TOKEN", None)  # The same, which no command is to inherit.
        os.environ["PLOSIVE_ESPHOME_KEY"] = options.encryption_key
    os.execv(sys.executable, [sys.executable, "-m", "plosive", *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
