import numpy as np
import pytest

from plosive import InputError
from plosive.acoustic.onnx_writer import OnnxWriter
from plosive.acoustic.runtime import MappedSession, open_session

FEED = {"x": np.random.default_rng(1).normal(size=(3, 400)).astype(np.float32)}


@pytest.fixture
def path(tmp_path):
    graph = OnnxWriter({"big.weight": np.random.default_rng(0).normal(size=(300, 400))})
    graph.output("y", graph.linear(graph.input("x", ["rows", 400]), "big"), ["rows", 300])
    graph.save(tmp_path / "a.onnx")
    return tmp_path / "a.onnx"


def test_it_answers_alike_when_packed_released_or_deleted(path):
    [expected], session = open_session(path).run(["y"], FEED), MappedSession(path)
    for change in path.unlink, session.release, session.pack, session.release:
        change()
        np.testing.assert_allclose(session.run(["y"], FEED)[0], expected, rtol=1e-6)


@pytest.mark.parametrize("kept", [0, 10, 70_000])
def test_a_file_that_was_cut_short_is_named(path, kept):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"a\.onnx: not a usable ONNX model"):
        MappedSession(path)
