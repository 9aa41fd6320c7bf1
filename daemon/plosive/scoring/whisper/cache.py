"""Fetches Whisper by name, checks it, and keeps its converted form."""

import hashlib
import json
import os
import tempfile
import threading
import zlib
from contextlib import suppress
from pathlib import Path

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError, PlosiveError, cause
from plosive.scoring.whisper.network import Whisper
from plosive.scoring.whisper.releases import DEFAULT_VERIFIER, RELEASES, WEIGHTS, Release
from plosive.storage import write_text

FORMAT = 2
WITHOUT_VERIFIER = "listening without the verifier, so more keywords will be missed"
_CONTENTS = "contents.json"

_opened: dict[Path, Whisper] = {}
_opening = threading.Lock()


def cache_folder(name: str = DEFAULT_VERIFIER) -> Path:
    """It is under `PLOSIVE_CACHE`, else the cache that systemd gives a unit, else the user's."""
    root = os.environ.get("PLOSIVE_CACHE") or os.environ.get("CACHE_DIRECTORY")
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return (Path(root) if root else user / "plosive") / f"verifier-{FORMAT}-{name}"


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


def cached_verifier(name: str = DEFAULT_VERIFIER) -> Whisper | None:
    """Return a Whisper if it is in the cache and whole. A process loads each once."""
    folder = cache_folder(name)
    if folder in _opened:
        return _opened[folder]
    with _opening:
        return _opened.get(folder) or _open(folder, name)


def release_idle() -> None:
    """Have each Whisper that is not being used give its memory back."""
    for whisper in list(_opened.values()):
        whisper.release_if_idle()


def _open(folder: Path, name: str) -> Whisper | None:
    if not cache_problem(folder):
        _opened[folder] = Whisper(folder)
    elif earlier_cache(name):
        try:
            _opened[folder] = Whisper(install(name=name))
        except PlosiveError:  # A system unit may only read its cache.
            with tempfile.TemporaryDirectory(prefix="plosive-") as scratch:
                _opened[folder] = Whisper(install(folder=Path(scratch), name=name))
    return _opened.get(folder)


def earlier_cache(name: str = DEFAULT_VERIFIER) -> Path | None:
    """Return the folder of format 1, if it is whole. It can be converted with no download."""
    folder = cache_folder().with_name("verifier-1")
    return folder if name == "tiny" and not cache_problem(folder) else None


def install(
    source: Path | None = None, folder: Path | None = None, name: str = DEFAULT_VERIFIER
) -> Path:
    """Convert Whisper into the cache: from a folder, an earlier cache, or Hugging Face."""
    from plosive.scoring.whisper.convert import convert  # The onnx package is slow to import.
    from plosive.scoring.whisper.upgrade import upgrade

    folder, release = folder or cache_folder(name), RELEASES[name]
    earlier = None if source else earlier_cache(name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".download-", dir=folder) as scratch:
            if earlier:
                upgrade(earlier, folder)
            else:
                weights, vocabulary = (
                    _local(release, source / file) if source else _download(release, file, scratch)
                    for file in release.sha256
                )
                convert(weights, vocabulary, folder)
        made = [path for path in sorted(folder.iterdir()) if path.suffix in (".onnx", ".npy")]
        contents = {"format": FORMAT, "crc32": {path.name: _crc32(path) for path in made}}
    except OSError as error:
        raise PlosiveError(f"can't store whisper-{name} in {folder}: {cause(error)}") from None
    finally:
        with suppress(OSError):
            folder.rmdir()  # Only if a failure has left it empty.
    write_text(folder / _CONTENTS, json.dumps(contents))
    return folder


def release_in(source: Path) -> str | None:
    """Return the name of the release whose weights a folder holds."""
    digest = _sha256(source / WEIGHTS) if (source / WEIGHTS).is_file() else None
    return next((name for name, each in RELEASES.items() if each.weights_sha256 == digest), None)


def _local(release: Release, path: Path) -> Path:
    if not path.is_file():
        needed = " and ".join(release.sha256)
        raise InputError(f"{path} is missing; the folder needs {needed} of {release.repository}")
    if not _is_genuine(release, path):
        raise InputError(f"{path} is not {release.repository}'s: its SHA-256 differs")
    return path


def _download(release: Release, name: str, scratch: str) -> Path:
    """Use a copy that Hugging Face's cache has already, but leave none there, and send no token."""
    for variable in "HF_HUB_DISABLE_TELEMETRY", "HF_HUB_DISABLE_XET":
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("HF_HUB_VERBOSITY", "error")
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    repository, revision = release.repository, release.revision
    cached = try_to_load_from_cache(repository, name, revision=revision)
    if isinstance(cached, str) and _is_genuine(release, Path(cached)):
        return Path(cached)
    try:
        path = hf_hub_download(repository, name, revision=revision, cache_dir=scratch, token=False)
    except Exception as error:  # Its HTTP library's errors are no OSErrors.
        reason = cause(error.__cause__ or error).splitlines()[0]
        raise PlosiveError(f"can't download {repository} from huggingface.co ({reason})") from None
    if not _is_genuine(release, Path(path)):
        raise PlosiveError(f"the downloaded {name} is not {repository}'s: its SHA-256 differs")
    return Path(path)


def _is_genuine(release: Release, path: Path) -> bool:
    return _sha256(path) == release.sha256[path.name]


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _crc32(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum
