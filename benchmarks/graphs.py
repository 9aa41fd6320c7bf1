"""The default graph, and phone accuracy with each part left out, by `plosive measure`."""

from collections.abc import Iterator

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from tests.rig import json_lines, plosive

SETUPS = {
    "graph": "Default",
    "no plosives": "No plosive handling",
    "no repair": "No repair phase",
    "no n-gram": "No phone n-gram",
    "no durations": "No durations",
    "all posteriors": "All posteriors, with no graph",
}


def run(inputs: Inputs) -> Iterator[Table]:
    options = "--every", inputs.size(10, 300), "--model", inputs.model_name, "--ablate", "--json"
    lines = json_lines(plosive("measure", inputs.corpus("test-clean"), *options))
    results = {line["setup"]: line for line in lines}
    graph = results["graph"]
    measures = {
        "Nodes a second": graph["nodes_per_second"],
        "Branching factor": f"{graph['branching_factor']:.2f}",
        "Density": f"{graph['density']:.3f}",
        "Oracle path: phones correct (%)": graph["oracle_correct"],
        "Oracle path: phone accuracy (%)": graph["oracle_accuracy"],
    }
    yield Table.of_measures("graph", measures)
    rows = [[label, results[setup]["decoded_accuracy"]] for setup, label in SETUPS.items()]
    yield Table("ablations", ["Decoded with", "Phone accuracy (%)"], rows)
