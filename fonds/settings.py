"""Settings: the home's fonds.toml, overridden by FONDS_* variables."""

import tomllib
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, ValidationError
from pydantic_settings import (
    BaseSettings,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    SettingsError,
)

from fonds.home import Home
from gridstore.errors import InvalidInput

_NAME = r"^\w[\w.-]*$"
_DOMAIN = r"^[a-zA-Z][a-zA-Z0-9-]*(\.[a-zA-Z][a-zA-Z0-9-]*)+$"


class Settings(BaseSettings):
    """Each is described in docs/settings.md."""

    model_config = SettingsConfigDict(
        env_prefix="FONDS_", env_ignore_empty=True, extra="forbid", frozen=True
    )

    zone: Annotated[str, Field(pattern=_NAME)] = "fonds"
    database_url: str | None = None
    default_resource: Annotated[str, Field(pattern=_NAME)] = "local"
    vault_layout: Literal["graft", "random"] = "graft"
    sweep_after_hours: Annotated[float, Field(ge=1)] = 24

    base_url: Annotated[str | None, Field(pattern=r"^https?://[^/?#\s]+(/[A-Za-z0-9._~/-]*)?$")] = (
        None
    )
    admin_password: Annotated[str | None, Field(repr=False, min_length=1)] = None
    session_hours: PositiveFloat = 12

    repository_name: str = "fonds"
    admin_email: Annotated[str, Field(pattern=r"^\S+@(\S+\.)+\S+$")] = "admin@fonds.invalid"
    pid_namespace: Annotated[str, Field(pattern=r"^[A-Za-z0-9.-]{1,52}$")] = "fonds"
    oai_namespace: Annotated[str, Field(pattern=_DOMAIN)] = "fonds.invalid"
    unmapped_names: tuple[str, ...] = (".DS_Store", "._*", "Thumbs.db", "~$*")

    max_name_characters: Annotated[int, Field(ge=100, le=255)] = 255
    max_path_bytes: Annotated[int, Field(ge=512, le=2600)] = 2048
    max_depth: Annotated[int, Field(ge=8)] = 100
    max_xml_bytes: PositiveInt = 16 << 20
    max_json_bytes: PositiveInt = 8 << 20
    max_page_size: PositiveInt = 1000
    max_search_depth: PositiveInt = 10_000
    oai_page_size: PositiveInt = 500
    idle_client_seconds: PositiveFloat = 300
    max_text_characters: PositiveInt = 2_000_000
    max_extraction_seconds: PositiveFloat = 60
    max_extraction_bytes: PositiveInt = 1 << 30

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings


def load(home: Home) -> Settings:
    try:
        return Settings(**_read_file(home))
    except ValidationError as error:
        first = error.errors()[0]
        fault = "there is no such setting" if first["type"] == "extra_forbidden" else first["msg"]
        raise InvalidInput(f"setting {first['loc'][0]}: {fault}") from error
    except SettingsError as error:
        raise InvalidInput(f"{error}; a list is written as JSON") from error


def _read_file(home: Home) -> dict[str, Any]:
    try:
        data = home.settings_file.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return {}
    try:
        # Windows editors add a byte-order mark, and some of them write UTF-16.
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return {name.lower(): value for name, value in tomllib.loads(text).items()}
    except UnicodeDecodeError as error:
        raise InvalidInput(
            f"{home.settings_file} is not UTF-8: save it in that encoding"
        ) from error
    except tomllib.TOMLDecodeError as error:
        raise InvalidInput(f"{home.settings_file} is not valid TOML: {error}") from error
