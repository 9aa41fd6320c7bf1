"""Puts whisper-tiny in Hugging Face's cache, where the tests of conversion and training find it."""

from huggingface_hub import hf_hub_download

from plosive.scoring.whisper.cache import REPOSITORY, REVISION, SHA256

if __name__ == "__main__":
    for name in SHA256:
        hf_hub_download(REPOSITORY, name, revision=REVISION)
