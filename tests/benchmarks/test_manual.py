"""Tables reach the manual whole, and nothing else in it changes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.manual import write_table
from benchmarks.tables import Table
from plosive import InputError


def marked(name, table=""):
    return f"Before {name}.\n<!-- table: {name} -->\n{table}<!-- end -->\nAfter.\n"


def test_cells():
    table = Table("t", "abcde", [[1234, np.float32(0.26), True, "0.015", ""]])
    assert table.markdown().splitlines()[2] == "| 1,234 | 0.3 | yes | 0.015 |  |"


def test_a_row_must_fit_its_header():
    with pytest.raises(ValueError, match="does not fit"):
        Table("t", ["a", "b"], [[1]])


def test_only_the_named_table_is_replaced(tmp_path):
    page, old = tmp_path / "page.md", "| old |\n|---|\n| 1 |\n"
    page.write_text(marked("cpu-ratio", old) + marked("cpu", old))
    write_table(page, Table("cpu", ["new"], [[2]]))
    assert page.read_text() == marked("cpu-ratio", old) + marked("cpu", "| new |\n|---|\n| 2 |\n")


def test_a_skipped_peer_keeps_its_rows(tmp_path):
    page, header = tmp_path / "page.md", ["Engine", "Missed"]
    page.write_text(
        marked("t", Table("t", header, [["Us", 1], ["Peer", 2], ["Peer", 3]]).markdown())
    )
    write_table(page, Table("t", header, [["Us", 9]], skipped=["Peer"]))
    assert Table("t", header, [["Us", 9], ["Peer", 2], ["Peer", 3]]).markdown() in page.read_text()


def test_a_lost_end_marker_never_costs_the_text_after_it(tmp_path):
    page, text = tmp_path / "page.md", "<!-- table: a -->\nProse.\n" + marked("b")
    page.write_text(text)
    with pytest.raises(InputError, match="<!-- end -->"):
        write_table(page, Table("a", ["x"], [[1]]))
    assert page.read_text() == text


def test_writers_side_by_side_lose_no_table(tmp_path):
    page, tables = tmp_path / "page.md", [Table(f"t{n}", ["n"], [[n]]) for n in range(40)]
    page.write_text("".join(marked(table.name) for table in tables))
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write_table, [page] * len(tables), tables))
    assert page.read_text() == "".join(marked(table.name, table.markdown()) for table in tables)
