"""The folder that holds a site's state, and what lies where in it."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from gridstore.errors import Conflict, InvalidInput


class Address(NamedTuple):
    url: str
    secret: str
    # The file of the certificate that it shows, if it speaks HTTPS.
    certificate: str = ""


@dataclass(frozen=True)
class Home:
    path: Path

    @classmethod
    def locate(cls, given: str | os.PathLike[str] | None = None) -> Self:
        chosen = given or os.environ.get("FONDS_HOME")
        if not chosen:
            import platformdirs

            chosen = platformdirs.user_data_dir("fonds")
        return cls(Path(chosen).expanduser().absolute())

    @property
    def settings_file(self) -> Path:
        return self.path / "fonds.toml"

    @property
    def catalog_file(self) -> Path:
        return self.path / "catalog.db"

    @property
    def upgrades_folder(self) -> Path:
        """The catalog as it was before each upgrade."""
        return self.path / "upgrades"

    @property
    def requests_folder(self) -> Path:
        """What the running server's processes have counted."""
        return self.path / "requests"

    @property
    def index_folder(self) -> Path:
        return self.path / "index"

    @property
    def previews_folder(self) -> Path:
        return self.path / "previews"

    @property
    def password_file(self) -> Path:
        return self.path / "admin-password"

    @property
    def theme_folder(self) -> Path:
        return self.path / "theme"

    @property
    def rules_folder(self) -> Path:
        return self.path / "rules"

    @property
    def commands_folder(self) -> Path:
        """The programs that rules may run."""
        return self.path / "commands"

    @property
    def login_file(self) -> Path:
        return self.path / "login.json"

    @property
    def recovery_file(self) -> Path:
        """It is there while a rebuild or a restore is unfinished."""
        return self.path / "unfinished"

    def create(self) -> None:
        """Closed to other accounts: whoever can read a home is its administrator."""
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InvalidInput(f"the home {self.path} cannot be made: {error.strerror}") from error

    @contextmanager
    def announce_server(self, address: Address) -> Iterator[None]:
        """The file is believed only while it is locked, so one left by a crash misleads nobody."""
        descriptor = os.open(self.path / "server.json", os.O_RDWR | os.O_CREAT, 0o600)
        with open(descriptor, "w") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Conflict(f"a server is already running on {self.path}") from None
            file.truncate()
            json.dump(address._asdict(), file)
            file.flush()
            yield

    @contextmanager
    def announce_worker(self) -> Iterator[None]:
        with open(self.path / "workers.lock", "a") as file:
            fcntl.flock(file, fcntl.LOCK_SH)
            yield

    def require_idle(self) -> None:
        if self.running_server():
            raise Conflict(f"a server is running on {self.path}: stop it first")
        with (
            suppress(FileNotFoundError, NotADirectoryError),
            open(self.path / "workers.lock", "r+") as file,
        ):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Conflict(f"a worker is running on {self.path}: stop it first") from None

    def running_server(self) -> Address | None:
        try:
            with open(self.path / "server.json") as file:
                try:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                except BlockingIOError:
                    return Address(**json.load(file))
        except (FileNotFoundError, NotADirectoryError, ValueError):
            pass
        return None
