"""Everything under /api/v1."""

from flask import Response, request

from fonds.api import (
    accounts,
    federation,
    files,
    handles,
    health,
    imports,
    mappings,
    objects,
    openapi,
    operations,
    previews,
    publishing,
    queries,
    repository,
    rules,
    sheets,
    sites,
    storage,
    tickets,
    transfers,
)
from fonds.api.routing import Api, as_json
from fonds.site import Site
from gridstore.http.callers import Callers


def api(site: Site, callers: Callers, *, has_worker: bool) -> Api:
    api = Api(callers, site.settings.max_json_bytes)
    files.add_reading_routes(api, site)
    files.add_writing_routes(api, site)
    files.add_trash_routes(api, site)
    transfers.add_ingest_routes(api, site, callers)
    imports.add_routes(api, site, callers)
    transfers.add_part_routes(api, site)
    transfers.add_mirror_routes(api, site)
    transfers.add_object_routes(api, site)
    mappings.add_routes(api, site)
    mappings.add_package_routes(api, site)
    storage.add_resource_routes(api, site, callers)
    storage.add_replica_routes(api, site)
    storage.add_quota_routes(api, site)
    accounts.add_routes(api, site)
    objects.add_routes(api, site)
    repository.add_routes(api, site)
    previews.add_routes(api, site)
    operations.add_routes(api, site, has_worker=has_worker)
    queries.add_routes(api, site)
    tickets.add_routes(api, site)
    handles.add_routes(api, site)
    publishing.add_routes(api, site)
    sites.add_routes(api, site)
    sites.add_copy_routes(api, site)
    sheets.add_routes(api, site)
    rules.add_routes(api, site)
    health.add_routes(api, site)
    federation.add_routes(api, site, has_worker=has_worker)

    @api.blueprint.get("/openapi.json")
    def describe() -> Response:
        return as_json(openapi.document(api.operations, request.url_root.removesuffix("/")))

    return api
