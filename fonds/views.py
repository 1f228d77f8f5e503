"""The services' results as the public value types, for the JSON API and the pages alike."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, cast

from fonds import values
from fonds.site import Site
from gridstore import paths
from gridstore.access.model import Audience, Grant, Identity, Level
from gridstore.errors import PermissionDenied, SignInRequired
from gridstore.timestamps import to_datetime
from gridstore.tree.model import Node, TrashEntry
from repo.metadata import dublin_core


@dataclass(frozen=True)
class Views:
    site: Site

    def entries(self, who: Identity, nodes: Sequence[Node]) -> list[values.Entry]:
        """For nodes that the caller may read."""
        with self.site.catalog.read():
            links = self.site.repository.links.of_nodes([node.id for node in nodes])
            audiences = self.site.grid.browsing.audiences(node.acl_id for node in nodes)
            levels = self.site.grid.browsing.levels(who, nodes)
        return [
            values.Entry(
                node.path,
                node.name,
                kind_of(node.is_collection),
                to_datetime(node.modified),
                node.revision,
                audiences[node.acl_id] == Audience.ANYONE,
                audiences[node.acl_id].value,
                _level(level),
                None if node.is_collection else node.size,
                node.sha256 or None,
                node.media_type or None,
                *links.get(node.id, (None, None)),
            )
            for node, level in zip(nodes, levels, strict=True)
        ]

    def listing(
        self, who: Identity, path: str, after: str, limit: int
    ) -> tuple[list[values.Entry], str | None]:
        """A page of a collection, and the name to continue after. A file lists as itself."""
        browsing = self.site.grid.browsing
        with self.site.catalog.read():
            node = browsing.find(who, path)
            found = (
                browsing.children(who, path, after=after, limit=limit + 1)
                if node.is_collection
                else [node]
            )
            following = found[limit - 1].name if len(found) > limit else None
            return self.entries(who, found[:limit]), following

    def info(self, who: Identity, target: str) -> values.Info:
        """`target` is a path or a PID."""
        with self.site.catalog.read():
            if target.startswith(paths.ROOT):
                return self._node_info(who, target)
            if path := self.site.repository.links.path_of(who, target):
                return self._node_info(who, path)
            profile = self.site.repository.objects.profile(who, target)
            obj = profile.object
            audience = self.site.grid.browsing.audiences([obj.acl_id])[obj.acl_id]
            return values.Info(
                kind="object",
                name=obj.label,
                owner=obj.owner,
                created=to_datetime(obj.created),
                modified=to_datetime(obj.modified),
                public=audience == Audience.ANYONE,
                audience=audience.value,
                level=_level(profile.level),
                pid=obj.pid,
                access=_grants(profile.grants),
                dublin_core=dublin_core.by_element(profile.dublin_core),
                handle=self.site.handles.keeping.name_of(obj.id),
                closed=self.site.publishing.snapshots.is_described_by(obj.id),
            )

    def shares(self, who: Identity, path: str, limit: int) -> list[values.Share]:
        return [
            values.Share(each.things, each.example, each.audience.value, _grants(each.grants))
            for each in self.site.grid.sharing.within(who, path, limit)
        ]

    def grant(
        self, who: Identity, target: str, principal: str, level: Level, *, recursive: bool
    ) -> int:
        """Return how many things within were left alone, because others own them."""
        is_path = target.startswith(paths.ROOT)
        service = self.site.grid.sharing if is_path else self.site.repository.objects
        return service.grant(who, target, principal, level, recursive=recursive)

    def _node_info(self, who: Identity, path: str) -> values.Info:
        details, repository = self.site.grid.browsing.details(who, path), self.site.repository
        node = details.node
        [entry] = self.entries(who, [node])
        info = values.Info(
            **vars(entry),
            owner=details.owner,
            created=to_datetime(node.created),
            inherits=node.inherits,
            versions=tuple(
                values.Version(
                    v.number, v.size, v.sha256, v.media_type, v.creator, to_datetime(v.created)
                )
                for v in details.versions
            ),
            replicas=tuple(
                values.Replica(r.resource, r.path, r.status, to_datetime(r.checked))
                for r in details.replicas
            ),
            avus=tuple(values.Avu(*avu) for avu in details.avus),
            access=_grants(details.grants),
            search_note=repository.searching.note_on(node.id) or None,
            handle=self.site.handles.keeping.name_of(node.id),
            closed=self.site.publishing.closing.is_frozen(node.path),
        )
        if entry.pid and repository.links.is_object(node.id):
            with suppress(PermissionDenied, SignInRequired):  # a policy may hide the object
                record = repository.objects.profile(who, entry.pid).dublin_core
                return replace(info, dublin_core=dublin_core.by_element(record))
        return info


def kind_of(is_collection: bool) -> Literal["file", "collection"]:
    return "collection" if is_collection else "file"


def trash_entry(entry: TrashEntry) -> values.TrashEntry:
    kind, removed = kind_of(entry.is_collection), to_datetime(entry.removed)
    return values.TrashEntry(
        entry.id, entry.original_path, kind, entry.remover, removed, entry.versions
    )


def _grants(grants: Sequence[Grant]) -> tuple[values.Grant, ...]:
    return tuple(values.Grant(each.principal, _level(each.level)) for each in grants)


def _level(level: Level) -> values.AccessLevel:
    return cast(values.AccessLevel, level.name.lower())
