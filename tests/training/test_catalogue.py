import pytest

from plosive_training.corpora.catalogue import Catalogue
from plosive_training.settings import SettingsError

BOOKS = """format = 1
[corpora.books]
title = "Mini LibriSpeech"
authors = "Panayotov et al."
home = "https://www.openslr.org/31"
licence = "CC BY 4.0"
part = "train-clean-5"
layout = "librispeech"
folder = "LibriSpeech/train-clean-5"
"""


def read(folder, text):
    (folder / "corpora.toml").write_text(text)
    return Catalogue.read(folder / "corpora.toml")


def test_a_corpus_is_found_under_the_data_folder(tmp_path):
    (tmp_path / "LibriSpeech/train-clean-5/19").mkdir(parents=True)
    assert read(tmp_path, BOOKS).locate("books", tmp_path) == tmp_path / "LibriSpeech/train-clean-5"


@pytest.mark.parametrize("made", ["LibriSpeech", "LibriSpeech/train-clean-5"])
def test_a_missing_or_empty_corpus_says_where_to_get_it_and_put_it(tmp_path, made):
    (tmp_path / made).mkdir(parents=True)
    with pytest.raises(SettingsError) as error:
        read(tmp_path, BOOKS).locate("books", tmp_path)
    assert "https://www.openslr.org/31" in str(error.value)
    assert str(tmp_path / "LibriSpeech/train-clean-5") in str(error.value)


def test_an_unknown_name_lists_the_known_ones(tmp_path):
    with pytest.raises(SettingsError, match="no corpus 'book'; it has books"):
        read(tmp_path, BOOKS).locate("book", tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("format = 1", "", "must begin with `format = 1`"),
        ("format = 1", "format = 2", "upgrade Plosive"),
        ("format = 1", "format = ", "not valid TOML"),
        ("licence", "license", "corpus 'books': unknown key 'license'"),
        ('part = "train-clean-5"', "", "part is missing"),
        ('"librispeech"', "3", "layout must be text, not 3"),
        ('"LibriSpeech/', '"../', "inside the data folder"),
    ],
)
def test_a_bad_catalogue_is_refused_with_the_reason(tmp_path, old, new, complaint):
    with pytest.raises(SettingsError, match=complaint):
        read(tmp_path, BOOKS.replace(old, new))
