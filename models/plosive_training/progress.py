"""How training reports what it is doing."""

import logging


def log_progress() -> None:
    """Send training's progress to standard error. Each process calls this once."""
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("plosive_training").setLevel(logging.INFO)
