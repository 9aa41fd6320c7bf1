"""Puts whisper-tiny in Hugging Face's cache, where the tests of conversion and training find it."""

from huggingface_hub import hf_hub_download

from plosive.scoring.whisper.releases import RELEASES

if __name__ == "__main__":
    tiny = RELEASES["tiny"]
    for name in tiny.sha256:
        hf_hub_download(tiny.repository, name, revision=tiny.revision)
