"""Fetches whisper-tiny by name, checks it, and keeps its converted form."""

import hashlib
import json
import os
import tempfile
import zlib
from pathlib import Path

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError, PlosiveError, cause
from plosive.scoring.whisper.network import Whisper
from plosive.storage import write_text

REPOSITORY = "openai/whisper-tiny"
REVISION = "169d4a4341b33bc18d8881c4b69c2e104e1cc0af"
SHA256 = {
    "model.safetensors": "7ebd0e69e78190ffe1438491fa05cc1f5c1aa3a4c4db3bc1723adbb551ea2395",
    "vocab.json": "8f680bba319e01a653d2e8a5dbc17a9157179e0576e6ce74ce0c06356c6e24f9",
}
FORMAT = 1
WITHOUT_VERIFIER = "listening without the verifier, so more keywords will be missed"
_CONTENTS = "contents.json"

_opened: dict[Path, Whisper] = {}


def cache_folder() -> Path:
    """`PLOSIVE_CACHE`, else the cache that systemd gives a unit, else the user's."""
    root = os.environ.get("PLOSIVE_CACHE") or os.environ.get("CACHE_DIRECTORY")
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return (Path(root) if root else user / "plosive") / f"verifier-{FORMAT}"


def cache_problem(folder: Path) -> str | None:
    """Say what is wrong with a converted verifier, if anything is."""
    try:
        if not (folder / _CONTENTS).exists():
            return "it has not been downloaded"
        for name, checksum in read_versioned(folder / _CONTENTS, FORMAT)["crc32"].items():
            if _crc32(folder / name) != checksum:
                return f"{folder / name} is damaged"
    except (OSError, InputError, KeyError, AttributeError) as error:
        return f"{folder} is damaged ({cause(error)})"
    return None


def cached_verifier() -> Whisper | None:
    """Return the verifier if it is in the cache and whole. A process loads it once."""
    folder = cache_folder()
    if folder not in _opened and not cache_problem(folder):
        _opened[folder] = Whisper(folder)
    return _opened.get(folder)


def install(source: Path | None = None, folder: Path | None = None) -> Path:
    """Convert whisper-tiny into the cache, from a folder of its files or from Hugging Face."""
    from plosive.scoring.whisper.convert import convert  # The onnx package is slow to import.

    folder = folder or cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".download-", dir=folder) as scratch:
            files = [
                _local(source / name) if source else _download(name, scratch) for name in SHA256
            ]
            convert(files[0], files[1], folder)
        made = [path for path in sorted(folder.iterdir()) if path.suffix in (".onnx", ".npy")]
        contents = {"format": FORMAT, "crc32": {path.name: _crc32(path) for path in made}}
    except OSError as error:
        raise PlosiveError(f"can't store the verifier in {folder}: {cause(error)}") from None
    write_text(folder / _CONTENTS, json.dumps(contents))
    return folder


def _local(path: Path) -> Path:
    if not path.is_file():
        raise InputError(
            f"{path} is missing; the folder needs {' and '.join(SHA256)} of {REPOSITORY}"
        )
    if not _is_genuine(path):
        raise InputError(f"{path} is not {REPOSITORY}'s: its SHA-256 differs")
    return path


def _download(name: str, scratch: str) -> Path:
    """Use a copy that Hugging Face's cache has already, but leave none there, and send no token."""
    for variable in "HF_HUB_DISABLE_TELEMETRY", "HF_HUB_DISABLE_XET":
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("HF_HUB_VERBOSITY", "error")
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    cached = try_to_load_from_cache(REPOSITORY, name, revision=REVISION)
    if isinstance(cached, str) and _is_genuine(Path(cached)):
        return Path(cached)
    try:
        path = hf_hub_download(REPOSITORY, name, revision=REVISION, cache_dir=scratch, token=False)
    except Exception as error:  # Its HTTP library's errors are no OSErrors.
        reason = cause(error.__cause__ or error).splitlines()[0]
        raise PlosiveError(f"can't download {REPOSITORY} from huggingface.co ({reason})") from None
    if not _is_genuine(Path(path)):
        raise PlosiveError(f"the downloaded {name} is not {REPOSITORY}'s: its SHA-256 differs")
    return Path(path)


def _is_genuine(path: Path) -> bool:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == SHA256[path.name]


def _crc32(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum
