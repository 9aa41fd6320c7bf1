"""The acoustic network and the gate: training them, and exporting them to a model folder."""
