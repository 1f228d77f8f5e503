"""What harvesters must still be told after an object or a datastream is gone."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
SORTED_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

_MEMBERSHIPS = """
INSERT INTO collection_members (object_id, position, collection)
SELECT id, row_number() OVER (PARTITION BY id ORDER BY min(rank)) - 1, collection
FROM (
    SELECT o.id, substr(t.value, 13) AS collection,
        CASE WHEN substr(t.value, 13) = o.member_of THEN -1 ELSE t.position END AS rank
    FROM triples t JOIN objects o ON o.id = t.object_id
    WHERE t.source = 'RELS-EXT' AND NOT t.is_literal AND substr(t.value, 1, 12) = 'info:fedora/'
        AND substr(t.value, 13) <> o.pid AND length(t.value) <= 76 AND t.predicate IN (
            'info:fedora/fedora-system:def/relations-external#isMemberOfCollection',
            'info:fedora/fedora-system:def/relations-external#isMemberOf'
        )
) stated
GROUP BY id, collection
"""
_PUBLISHED = """
INSERT INTO published_datastreams (object_id, dsid)
SELECT o.id, d.dsid
FROM datastreams d
    JOIN datastream_versions v ON v.datastream_id = d.id AND v.number = d.latest
    JOIN objects o ON o.id = d.object_id
    LEFT JOIN nodes own ON own.id = o.node_id
    LEFT JOIN nodes file ON file.id = d.node_id
    JOIN principals p ON p.name = 'anonymous'
    JOIN acl_entries a ON a.principal_id = p.id AND a.acl_id = coalesce(own.acl_id, o.acl_id)
    JOIN acl_entries b ON b.principal_id = p.id AND b.acl_id = coalesce(file.acl_id, a.acl_id)
WHERE o.presence = 'present' AND o.state = 'A' AND d.state = 'A' AND v.url IS NULL
    AND (lower(v.media_type) LIKE '%/xml%' OR lower(v.media_type) LIKE '%+xml%')
    AND d.dsid NOT IN ('DC', 'RELS-EXT', 'RELS-INT', 'POLICY')
"""


def upgrade() -> None:
    op.create_table(
        "collection_members",
        sa.Column("object_id", LONG, nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("collection", SORTED_TEXT, nullable=False),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name="fk_collection_members_object_id"
        ),
        sa.PrimaryKeyConstraint("object_id", "position", name="pk_collection_members"),
        sqlite_with_rowid=False,
    )
    op.create_index(
        "ix_collection_members_collection_object_id",
        "collection_members",
        ["collection", "object_id"],
    )
    op.create_table(
        "published_datastreams",
        sa.Column("object_id", LONG, nullable=False),
        sa.Column("dsid", SORTED_TEXT, nullable=False),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name="fk_published_datastreams_object_id"
        ),
        sa.PrimaryKeyConstraint("object_id", "dsid", name="pk_published_datastreams"),
        sqlite_with_rowid=False,
    )
    op.execute(_MEMBERSHIPS)
    op.execute(_PUBLISHED)
