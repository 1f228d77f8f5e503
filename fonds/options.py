"""The settings, as the options that each service takes."""

from callbacks.coupling import CouplingOptions
from callbacks.packages.model import Names
from fonds.home import Home
from fonds.settings import Settings
from gridstore.access.outside.model import DirectoryOptions, ProviderOptions
from gridstore.bulk.services import BulkOptions
from gridstore.fetching import FetchGuard
from gridstore.grid import GridOptions
from gridstore.paths import PathLimits
from gridstore.replicas.services import ReplicaOptions
from gridstore.resources.storage import FIRST_VAULT, Premises
from oai.federation.services import FederationOptions
from repo import namespaces
from repo.formats.reading import DraftReader
from repo.handles.model import HandleOptions
from repo.previews.cache import Cache
from repo.repository import RepositoryOptions
from repo.search.engines.embedded import EmbeddedEngine
from repo.search.engines.model import Engine
from repo.search.engines.solr_address import SolrAddress
from repo.text.extraction import ExtractionLimits


def for_grid(home: Home, settings: Settings) -> GridOptions:
    return GridOptions(
        home=home.path,
        zone=settings.zone,
        default_resource=settings.default_resource,
        vault_layout=settings.vault_layout,
        replicas=ReplicaOptions(
            settings.sweep_after_hours * 3600,
            settings.fixity_days,
            settings.fixity_minutes * 60,
            settings.fixity_bytes_per_second,
            settings.b2safe_dates,
            settings.smtp_url,
            settings.admin_email,
        ),
        trash_days=settings.trash_days,
        limits=PathLimits(
            settings.max_name_characters,
            settings.max_path_bytes,
            settings.max_depth,
            settings.version_folder,
        ),
        version_mark=settings.version_mark,
        premises=Premises(
            settings.first_vault or FIRST_VAULT,
            dict(each.split("=", 1) for each in settings.first_vault_options),
            are_shared=settings.cluster,
        ),
        secret_key=settings.secret_key,
        outside_token_hours=settings.outside_token_hours,
    )


def for_directory(home: Home, settings: Settings) -> DirectoryOptions | None:
    if not settings.ldap_urls:
        return None
    return DirectoryOptions(
        urls=settings.ldap_urls,
        ca_file=settings.ldap_ca_file and str(home.path / settings.ldap_ca_file),
        bind_dn=settings.ldap_bind_dn,
        bind_password=settings.ldap_bind_password,
        user_base=settings.ldap_user_base,
        user_filter=settings.ldap_user_filter,
        name_attribute=settings.ldap_name_attribute,
        group_base=settings.ldap_group_base,
        group_filter=settings.ldap_group_filter,
        sync_seconds=settings.ldap_sync_minutes * 60,
    )


def for_provider(settings: Settings) -> ProviderOptions | None:
    if not settings.oidc_issuer:
        return None
    return ProviderOptions(
        issuer=settings.oidc_issuer,
        client_id=settings.oidc_client_id,
        client_secret=settings.oidc_client_secret,
        scopes=settings.oidc_scopes,
        name_claim=settings.oidc_name_claim,
        groups_claim=settings.oidc_groups_claim,
        allowed_groups=settings.oidc_allowed_groups,
        shares_ldap_names=settings.oidc_shares_ldap_names,
    )


def for_bulk(home: Home, settings: Settings) -> BulkOptions:
    return BulkOptions(
        home=home.path,
        in_place_folders=settings.in_place_folders,
        expansion=settings.max_zip_expansion,
        unpacked_bytes=settings.max_unpacked_bytes,
        unpacked_files=settings.max_unpacked_files,
        resume_seconds=settings.resume_hours * 3600,
    )


def for_coupling(settings: Settings) -> CouplingOptions:
    return CouplingOptions(
        litter=settings.unmapped_names,
        names=Names(
            settings.bag_names, settings.mets_names, settings.ore_names, settings.archive_names
        ),
        largest_description=settings.max_description_bytes,
        fetching=_fetch_guard(settings),
        repository_url=settings.repository_url.rstrip("/"),
        grid_url=settings.grid_url.rstrip("/"),
        grid_dav_url=settings.dav_of_grid,
        peer_secret=settings.peer_secret,
        peer_seconds=settings.peer_seconds,
    )


def _fetch_guard(settings: Settings) -> FetchGuard:
    return FetchGuard(settings.fetch_allow, settings.max_fetch_seconds, settings.max_fetch_bytes)


def _engine(home: Home, settings: Settings) -> Engine:
    if not settings.solr_url:
        return EmbeddedEngine(home.index_folder)
    from repo.search.engines.solr import SolrEngine  # slow to import

    return SolrEngine(SolrAddress.parse(settings.solr_url), settings.max_query_seconds)


def for_federation(settings: Settings) -> FederationOptions:
    return FederationOptions(
        site_name=settings.repository_name,
        targets=settings.federation_targets,
        fetching=FetchGuard(
            settings.fetch_allow, settings.max_federation_seconds, settings.max_federation_bytes
        ),
        records_per_target=settings.max_federation_records,
        session_seconds=settings.federation_session_seconds,
        sessions_per_user=settings.max_federation_sessions,
    )


def for_repository(home: Home, settings: Settings) -> RepositoryOptions:
    return RepositoryOptions(
        engine=_engine(home, settings),
        namespace=settings.pid_namespace,
        publishes=settings.public_fedora_objects,
        base_url=settings.base_url.rstrip("/") or namespaces.OWN_ADDRESS,
        default_checksum=settings.default_checksum,
        broker_url=settings.broker_url,
        query_seconds=settings.max_query_seconds,
        query_rows=settings.max_query_rows,
        upload_seconds=settings.upload_minutes * 60,
        documents=DraftReader(settings.max_object_xml_bytes, settings.max_zip_expansion),
        fetching=_fetch_guard(settings),
        xml_limit=settings.max_xml_bytes,
        search_depth=settings.max_search_depth,
        previews=Cache(home.previews_folder, settings.preview_cache_bytes),
        extraction=extraction_limits(settings),
    )


def extraction_limits(settings: Settings) -> ExtractionLimits:
    return ExtractionLimits(
        settings.max_text_characters, settings.max_extraction_seconds, settings.max_extraction_bytes
    )


def for_handle(settings: Settings) -> HandleOptions:
    return HandleOptions(
        prefix=settings.handle_prefix,
        group=settings.handle_group,
        base_url=settings.base_url.rstrip("/"),
        server_url=settings.handle_server_url.rstrip("/"),
        user=settings.handle_user,
        password=settings.handle_password,
        certificate=settings.handle_certificate,
        key=settings.handle_key,
        seconds=settings.peer_seconds,
    )
