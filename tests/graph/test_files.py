import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from plosive import Arc, Arcs, InputError, Pipeline
from plosive.analysis import read_graph, write_graph


@pytest.fixture(scope="module")
def graph(speech, model):
    return list(Pipeline(model=model).run([speech]))


@pytest.mark.parametrize("name", ["g.jsonl", "g.json.gz", "g.slf", "g.lat.gz"])
def test_a_saved_graph_comes_back_whole(graph, tmp_path, name):
    write_graph(graph, tmp_path / name)
    assert read_graph(tmp_path / name) == graph


@pytest.mark.parametrize("name", ["g.jsonl", "g.slf"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_graph_saved_again_on_windows_is_the_same(graph, tmp_path, name, encoding):
    write_graph(graph, path := tmp_path / name)
    path.write_bytes(path.read_text().replace("\n", "\r\n\r\n").encode(encoding))
    assert read_graph(path) == graph


def test_a_foreign_lattice_with_labels_on_nodes_and_long_links(tmp_path):
    (path := tmp_path / "htk.lat").write_text(
        "# a comment\nVERSION=1.0 base=10\nNODES=4 LINKS=4\n"
        "I=0 time=0.0 W=!NULL\nI=1 t=0.1 W=sil-K+ae\nI=2 t=0.4 W=AE1\nI=3 t=0.4 W=!NULL\n"
        "J=0 S=0 E=1 a=-1\nJ=1 S=1 E=2 a=-2 l=-9\nJ=2 START=0 END=2 acoustic=-8\nJ=3 S=2 E=3\n"
    )
    assert read_graph(path) == [
        Arcs(0, 1, 0, 0.1, (Arc("k", -2.3026), Arc("ae", -4.6052))),
        Arcs(1, 2, 0.1, 0.4, (Arc("ae", -4.6052),)),
    ]


SPAN = '{"type":"arcs","from":0,"to":1,"start":0,"end":0.1,"arcs":[{"phone":"a","logp":-1}]}\n'


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (SPAN + SPAN, "line 2: the span starts at 0.0 s"),
        (SPAN + SPAN[:30], "line 2: not an event"),
        (SPAN.replace("-1", "NaN"), "line 1: .* finite"),
        ('{"type":"hello","protocol":9}', "newer"),
        ("I=0\nI=1\nJ=0 S=0 E=1", "line 1: the field 't'"),
        ("I=0 t=1\nI=1 t=0\nJ=0 S=0 E=1", "line 3: .* backwards"),
        ("N=2 L=2\nI=0 t=0\nI=1 t=1\nJ=0 S=0 E=1", "cut short"),
        ("dear diary", "neither"),
    ],
)
def test_a_broken_graph_names_its_fault(tmp_path, text, complaint):
    (tmp_path / "g.slf").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_graph(tmp_path / "g.slf")


ODD = [Arcs(0, 1, 0, 0.3, (Arc('<b>"&', -1),))]


def test_svg_keeps_names_as_text(graph, tmp_path):
    for spans, name in (graph, "sh"), (ODD, '<b>"&'):
        write_graph(spans, tmp_path / "g.svg")
        assert name in [node.text for node in ElementTree.parse(tmp_path / "g.svg").iter()]


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_reads_the_dot(graph, tmp_path):
    for spans in graph[:30], ODD:
        write_graph(spans, tmp_path / "g.dot")
        drawn = subprocess.check_output(["dot", "-Tplain", tmp_path / "g.dot"], text=True)
        assert drawn.count("\nedge ") == sum(len(span.arcs) for span in spans)


def test_a_failed_write_leaves_the_old_file(graph, tmp_path):
    def failing():
        yield graph[0]
        raise InputError("the audio broke")

    write_graph(graph, tmp_path / "g.jsonl")
    with pytest.raises(InputError):
        write_graph(failing(), tmp_path / "g.jsonl")
    assert read_graph(tmp_path / "g.jsonl") == graph
    assert len(list(tmp_path.iterdir())) == 1
