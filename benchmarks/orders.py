"""Keywords inside coffee orders, and the rivals that were not ordered."""

from collections.abc import Iterator

from benchmarks.coffee import read_orders
from benchmarks.inputs import Inputs
from benchmarks.tables import Table, percent
from plosive import Pipeline

RIVALS = {
    "roast": ["dark roast", "light roast", "medium roast"],
    "size": ["twelve ounce", "eight ounce", "sixteen ounce", "twenty ounce"],
    "numberOfShots": ["double shot", "single shot", "triple shot"],
}


def run(inputs: Inputs) -> Iterator[Table]:
    """Each keyword listens on its own, so that competition can't keep a rival from firing."""
    options = {"model": inputs.remembering_model, "graph": None, "verify": inputs.verify}
    said, unsaid = [], []
    for samples, slots in read_orders(inputs):
        for slot, texts in RIVALS.items():
            if slots.get(slot) not in texts:
                continue
            for text in texts:
                outcomes = said if text == slots[slot] else unsaid
                outcomes.append(any(Pipeline([text], **options).run([samples])))
    rows = [
        ["What was ordered", len(said), percent(said)],
        ["A rival", len(unsaid), percent(unsaid)],
    ]
    yield Table("orders", ["Keyword", "Trials", "Fired (%)"], rows)
