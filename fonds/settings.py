"""Settings: the home's fonds.toml, overridden by FONDS_* variables."""

import json
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, get_origin

import msgspec
from msgspec import Meta

from callbacks.descriptions.names import METS_NAMES, ORE_NAMES
from fonds.home import Home
from gridstore.access.outside.model import is_loopback
from gridstore.access.proxies import Proxies
from gridstore.errors import InvalidInput, root_cause
from gridstore.resources.durability import write_private_file
from oai.federation.configuration import Target, check_names

Name = Annotated[str, Meta(pattern=r"^\w[\w.-]*\Z")]
Domain = Annotated[str, Meta(pattern=r"^[a-zA-Z][a-zA-Z0-9-]*(\.[a-zA-Z][a-zA-Z0-9-]*)+\Z")]
BaseUrl = Annotated[str, Meta(pattern=r"^https?://[^/?#\s]+(/[A-Za-z0-9._~/-]*)?\Z")]
FileName = Annotated[str, Meta(pattern=r"^(?!\.\.?\Z)[^/\x00-\x1f]+\Z")]
LdapFilter = Annotated[str, Meta(pattern=r"^\(.+\)\Z")]
Count = Annotated[int, Meta(gt=0)]
Amount = Annotated[float, Meta(gt=0)]
Uri = Annotated[str, Meta(pattern=r"^[A-Za-z][A-Za-z0-9+.-]*:[A-Za-z0-9_.!~*'();/?:@&=+$,#%-]+\Z")]


class OaiFormat(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """An XML datastream that is offered to harvesters."""

    prefix: Annotated[str, Meta(pattern=r"^(?!oai_dc\Z)[A-Za-z0-9_.!~*'()-]+\Z")]
    datastream: Annotated[str, Meta(pattern=r"^(?!(DC|RELS-EXT|RELS-INT|POLICY)\Z)\w[\w.-]*\Z")]
    namespace: Uri
    schema: Uri


# A setting, another without which it cannot work, and why.
_NEEDS = (
    ("cluster", "solr_url", ", since only one machine can use the embedded index"),
    ("cluster", "base_url", ", so that every node writes the same links"),
    (
        "cluster",
        "secret_key",
        ", the same on all nodes: that in the home's secret.key, or else 'openssl rand -hex 32'",
    ),
    ("https", "tls_certificate", ""),
    ("irods_requires_tls", "tls_certificate", ""),
    ("tls_key", "tls_certificate", ""),
    ("handle_server_url", "base_url", ", for the records' URLs"),
    ("ldap_urls", "ldap_user_base", ""),
    ("ldap_bind_dn", "ldap_bind_password", ""),
    ("oidc_issuer", "oidc_client_id", ""),
    ("oidc_issuer", "base_url", ", to which the provider sends users back"),
    ("oidc_allowed_groups", "oidc_groups_claim", ""),
)


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    """Each is described in docs/settings.md."""

    zone: Name = "fonds"
    database_url: str = ""
    database_wait_seconds: Annotated[float, Meta(ge=0)] = 30
    cluster: bool = False
    secret_key: Annotated[str, Meta(pattern=r"^[0-9a-fA-F]{64}\Z")] = ""
    first_vault: Annotated[str, Meta(pattern=r"^(/|s3://)")] = ""
    first_vault_options: tuple[Annotated[str, Meta(pattern=r"^[\w-]+=")], ...] = ()
    solr_url: Annotated[str, Meta(pattern=r"^https?://[^/?#\s]+(/[\w./-]*)?\Z")] = ""
    default_resource: Name = "local"
    vault_layout: Literal["graft", "random"] = "graft"
    sweep_after_hours: Annotated[float, Meta(ge=1)] = 24

    trash_days: Annotated[float, Meta(ge=0)] = 0
    fixity_days: Annotated[float, Meta(ge=0)] = 90
    fixity_minutes: Amount = 15
    fixity_bytes_per_second: Count = 50_000_000
    b2safe_dates: bool = False
    smtp_url: Annotated[str, Meta(pattern=r"^smtps?://([^@/]+@)?[^@/:]+(:\d{1,5})?/?\Z")] = ""

    version_folder: FileName = "_version_"
    version_mark: Annotated[str, Meta(pattern=r"^[^/\x00-\x1f]*[^/\x00-\x1f0-9]\Z")] = "._v"
    in_place_folders: tuple[str, ...] = ()
    resume_hours: Amount = 72
    dav_save_seconds: Amount = 60

    base_url: BaseUrl = ""
    trusted_proxies: tuple[str, ...] = ()
    admin_password: str = ""
    tls_certificate: str = ""
    tls_key: str = ""
    https: bool = False
    irods_requires_tls: bool = False
    session_hours: Amount = 12
    preview_cache_bytes: Count = 2 << 30
    stop_seconds: Count = 300
    log_level: Literal["warning", "info"] = "warning"
    log_format: Literal["text", "json"] = "text"
    metrics_token: Annotated[str, Meta(min_length=16)] = ""

    ldap_urls: tuple[Annotated[str, Meta(pattern=r"^ldaps?://[^@/?#\s]+/?\Z")], ...] = ()
    ldap_ca_file: str = ""
    ldap_bind_dn: str = ""
    ldap_bind_password: str = ""
    ldap_user_base: str = ""
    ldap_user_filter: LdapFilter = "(objectClass=person)"
    ldap_name_attribute: Annotated[str, Meta(pattern=r"^[A-Za-z][A-Za-z0-9-]*\Z")] = "uid"
    ldap_group_base: str = ""
    ldap_group_filter: LdapFilter = "(cn=*)"
    ldap_sync_minutes: Annotated[float, Meta(ge=0)] = 60
    oidc_issuer: BaseUrl = ""
    oidc_client_id: str = ""
    oidc_client_secret: str = ""
    oidc_label: str = "your institution"
    oidc_scopes: tuple[str, ...] = ("profile",)
    oidc_name_claim: str = "preferred_username"
    oidc_groups_claim: str = ""
    oidc_allowed_groups: tuple[str, ...] = ()
    oidc_shares_ldap_names: bool = False
    outside_token_hours: Annotated[float, Meta(ge=0.25)] = 24

    repository_name: str = "fonds"
    admin_email: Annotated[str, Meta(pattern=r"^\S+@(\S+\.)+\S+\Z")] = "admin@fonds.invalid"
    pid_namespace: Annotated[str, Meta(pattern=r"^[A-Za-z0-9.-]{1,52}\Z")] = "fonds"
    oai_namespace: Domain = "fonds.invalid"
    oai_formats: tuple[OaiFormat, ...] = ()
    public_fedora_objects: bool = False
    default_checksum: Literal["DISABLED", "MD5", "SHA-1", "SHA-256", "SHA-384", "SHA-512"] = (
        "DISABLED"
    )
    broker_url: Annotated[str, Meta(pattern=r"^stomp://([^@/]+@)?[^@/:]+(:\d{1,5})?/?\Z")] = ""
    fetch_allow: tuple[str, ...] = ()
    upload_minutes: Amount = 60
    unmapped_names: tuple[str, ...] = (
        *(".DS_Store", "._*", "Thumbs.db", "desktop.ini", ".TemporaryItems"),
        # What editors write while they save.
        *("~$*", "*~", "*.tmp", "*.partial", "*.sb-????????-??????", ".~lock.*#"),
        *(".*.sw?", ".#*", "#*#", ".goutputstream-*", "*___jb_???___"),
    )

    bag_names: tuple[str, ...] = ("bagit.txt", "manifest-md5.txt", "manifest-sha*.txt")
    mets_names: tuple[str, ...] = METS_NAMES
    ore_names: tuple[str, ...] = ORE_NAMES
    archive_names: tuple[str, ...] = (
        "*.zip",
        "*.tar",
        "*.tgz",
        "*.tar.gz",
        "*.tar.bz2",
        "*.tar.xz",
    )

    repository_url: BaseUrl = ""
    grid_url: BaseUrl = ""
    grid_dav_url: BaseUrl = ""
    peer_secret: Annotated[str, Meta(min_length=16)] = ""
    peer_seconds: Amount = 120

    handle_prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}\Z")] = "fonds"
    handle_group: str = ""
    handle_resolver: BaseUrl = ""
    handle_server_url: BaseUrl = ""
    handle_user: str = ""
    handle_password: str = ""
    handle_certificate: str = ""
    handle_key: str = ""
    required_metadata: tuple[str, ...] = ("title", "creator", "description")

    federation_targets: tuple[Target, ...] = ()
    federation_session_seconds: Amount = 300
    max_federation_seconds: Amount = 15
    max_federation_bytes: Count = 4 << 20
    max_federation_records: Count = 100
    max_federation_sessions: Count = 200

    max_name_characters: Annotated[int, Meta(ge=100, le=255)] = 255
    max_path_bytes: Annotated[int, Meta(ge=512, le=2600)] = 2048
    max_depth: Annotated[int, Meta(ge=8)] = 100
    max_xml_bytes: Count = 16 << 20
    max_object_xml_bytes: Count = 256 << 20
    max_description_bytes: Count = 256 << 20
    max_zip_expansion: Count = 200
    max_unpacked_bytes: Count = 1 << 40
    max_unpacked_files: Count = 1_000_000
    max_lock_seconds: Count = 86_400
    max_soap_bytes: Count = 64 << 20
    max_fetch_bytes: Count = 10 << 30
    max_fetch_seconds: Amount = 600
    max_query_seconds: Amount = 30
    max_query_rows: Count = 100_000
    max_json_bytes: Count = 8 << 20
    max_page_size: Count = 1000
    max_search_depth: Count = 10_000
    oai_page_size: Count = 500
    idle_client_seconds: Amount = 300
    max_irods_connections: Count = 1000
    irods_sign_in_seconds: Amount = 20
    max_text_characters: Count = 2_000_000
    max_extraction_seconds: Amount = 60
    max_extraction_bytes: Count = 1 << 30
    max_rule_steps: Count = 10_000_000
    max_rule_seconds: Amount = 600
    max_rule_size: Count = 16 << 20
    max_policy_seconds: Amount = 5
    max_picture_pixels: Count = 25_000_000

    def __post_init__(self) -> None:
        self.require_consistent()

    def require_consistent(self) -> None:
        check_names(self.federation_targets)
        Proxies(self.trusted_proxies)
        if len({each.prefix for each in self.oai_formats}) < len(self.oai_formats):
            raise InvalidInput("two of the oai_formats have the same prefix")
        for name, needed, why in _NEEDS:
            if getattr(self, name) and not getattr(self, needed):
                raise InvalidInput(f"{name} needs the setting {needed}{why}")
        if self.cluster and not self.database_url.startswith("postgres"):
            raise InvalidInput(
                "cluster needs a PostgreSQL database_url, since machines cannot share SQLite: "
                "see 'fonds admin move-catalog'"
            )
        if self.oidc_issuer.startswith("http:") and not is_loopback(self.oidc_issuer):
            raise InvalidInput("oidc_issuer must be an https address")
        if self.handle_server_url and not (self.handle_certificate or self.handle_user):
            raise InvalidInput("handle_server_url needs handle_user or handle_certificate")
        if self.repository_url and self.grid_url:
            raise InvalidInput("set repository_url on the grid and grid_url on the repository only")
        if (self.repository_url or self.grid_url) and not self.peer_secret:
            raise InvalidInput("two servers need the setting peer_secret, the same on both")

    @property
    def dav_of_grid(self) -> str:
        """On a repository-only site; else empty."""
        return self.grid_url and (self.grid_dav_url or f"{self.grid_url.rstrip('/')}/dav").rstrip(
            "/"
        )


def load(home: Home, *, with_variables: bool = True) -> Settings:
    types = {field.name: field.type for field in msgspec.structs.fields(Settings)}
    given = {
        name: (value, f"{name} in {home.settings_file}") for name, value in _read_file(home).items()
    }
    for name in types if with_variables else ():
        if text := os.environ.get(variable := f"FONDS_{name.upper()}"):
            given[name] = text, variable
        elif file := os.environ.get(variable := f"{variable}_FILE"):
            given[name] = _read_secret(file, variable), variable
    chosen = {}
    for name, (value, origin) in given.items():
        if name not in types:
            raise InvalidInput(f"{origin}: there is no such setting")
        try:
            if get_origin(types[name]) is tuple and isinstance(value, str):
                value = json.loads(value) if value.startswith("[") else value.split(",")
            chosen[name] = msgspec.convert(value, types[name], strict=False)
        except (msgspec.ValidationError, ValueError) as error:
            raise InvalidInput(f"{origin}: {error}") from error
    return Settings(**chosen)


def _read_secret(file: str, variable: str) -> str:
    try:
        return Path(file).read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        raise InvalidInput(f"{variable}: {file} cannot be read: {root_cause(error)}") from error


def _read_file(home: Home) -> dict[str, Any]:
    try:
        return {name.lower(): value for name, value in tomllib.loads(read_text(home)).items()}
    except tomllib.TOMLDecodeError as error:
        raise InvalidInput(f"{home.settings_file} is not valid TOML: {error}") from error


def read_text(home: Home) -> str:
    try:
        data = home.settings_file.read_bytes()
        # Windows editors add a byte-order mark, and some of them write UTF-16.
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except (FileNotFoundError, NotADirectoryError):
        return ""
    except UnicodeDecodeError as error:
        raise InvalidInput(
            f"{home.settings_file} is not UTF-8: save it in that encoding"
        ) from error


def add(home: Home, wanted: dict[str, object]) -> list[str]:
    """Write those that the home's file does not have yet, and return their names."""
    new = {name: value for name, value in wanted.items() if name not in _read_file(home)}
    if new:
        # Below a table's heading, such as that of a federation target, they would belong to it.
        plain, *tables = re.split(r"(?m)^(?=[ \t]*\[\[?[\w .]+\])", read_text(home), maxsplit=1)
        lines = [
            plain.rstrip(),
            *(as_line(*each) for each in new.items()),
            *map(str.rstrip, tables),
        ]
        write_private_file(home.settings_file, "\n".join(lines).lstrip() + "\n")
    return list(new)


def replace(home: Home, name: str, value: object) -> None:
    if not add(home, {name: value}):
        line = rf"(?im)^[ \t]*{name}[ \t]*=.*$"
        text = re.sub(line, lambda _: as_line(name, value), read_text(home), count=1)
        write_private_file(home.settings_file, text)


def as_line(name: str, value: object) -> str:
    return f"{name} = {json.dumps(value, ensure_ascii=False)}"
