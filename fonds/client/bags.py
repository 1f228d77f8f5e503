"""Saving an exported bag. It gets its name only when it is whole."""

import tempfile
import zipfile
from collections.abc import Iterable
from pathlib import Path

from gridstore.errors import AlreadyExists, Unavailable


def save(chunks: Iterable[bytes], to: Path) -> Path:
    """As the zip file `to`, or unpacked into that folder."""
    is_zip = to.suffix.lower() == ".zip"
    folder = to.parent if is_zip else to
    if is_zip:
        _require_free(to)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".fonds-") as scratch:
        made = Path(scratch, "bag.zip")
        with made.open("wb") as file:
            file.writelines(chunks)
        try:
            with zipfile.ZipFile(made) as archive:
                if not is_zip:
                    archive.extractall(unpacked := Path(scratch, "unpacked"))
                    made = next(unpacked.iterdir())
                    to = _require_free(folder / made.name)
        except zipfile.BadZipFile as error:
            raise Unavailable(f"the bag did not arrive whole: {error}") from error
        return made.rename(to)


def _require_free(path: Path) -> Path:
    if path.exists():
        raise AlreadyExists(f"{path} exists, and was left as it is")
    return path
