"""The layouts that only training reads."""

import gzip

import pytest

from plosive_training.corpora.layouts import LAYOUTS, text_lines


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        packed = gzip.compress(text.encode()) if name.endswith(".gz") else text.encode()
        (folder / name).write_bytes(packed)


def read(layout, folder):
    return [(str(r.path.relative_to(folder)), r.speaker, r.text) for r in LAYOUTS[layout](folder)]


def test_arctic(tmp_path):
    write(tmp_path, {"cmu_us_slt_arctic/etc/txt.done.data": '( arctic_a0001 "Yes, sir." )\n'})
    assert read("arctic", tmp_path) == [
        ("cmu_us_slt_arctic/wav/arctic_a0001.wav", "slt", "Yes, sir.")
    ]


def test_asterisk_leaves_out_tones_and_prompts_that_have_no_sound(tmp_path):
    listing = "; Sounds\n\ndigits/1: uno\n1: primero\nbeep: [tono]\nlost: perdido\n"
    sounds = dict.fromkeys(["es/digits/1.g722", "es/1.g722", "es/beep.g722"], "")
    write(tmp_path, {"doc/core-sounds-es.txt.gz": listing} | sounds)
    assert read("asterisk", tmp_path) == [
        ("es/digits/1.g722", "", "uno"),
        ("es/1.g722", "", "primero"),
    ]


@pytest.mark.parametrize(
    "listing", ['{"boy.ogg": "niño", "cat.ogg": "gato"}', '[{"boy.ogg": "niño"}]']
)
def test_gcompris(tmp_path, listing):
    write(tmp_path, {"content-es.json": listing, "boy.ogg": ""})
    assert read("gcompris", tmp_path) == [("boy.ogg", "", "niño")]


def test_tux_paint_takes_the_spanish_translation(tmp_path):
    texts = "A cat.\nes_MX.utf8=Un minino.\nes.utf8=Un gato.\nfr.utf8=Un chat.\n"
    write(tmp_path, {"cat.txt": texts, "cat_desc_es.ogg": "", "dog_desc_es.ogg": ""})
    assert read("tux-paint-spanish", tmp_path) == [("cat_desc_es.ogg", "", "Un gato.")]


def test_text_leaves_out_separators_and_indexes(tmp_path):
    write(tmp_path, {"sayings": "Uno.\n%\n  Dos.\n", "sayings.dat": "x", "sayings.u8": "Uno.\n"})
    assert list(text_lines(tmp_path)) == ["Uno.", "Dos."]
