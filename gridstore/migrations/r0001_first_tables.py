"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
SORTED_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "acls",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_acls"),
        sa.UniqueConstraint("fingerprint", name="uq_acls_fingerprint"),
    )
    op.create_table(
        "audit_log",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("time", LONG, nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("subject_id", LONG, nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_audit_log"),
    )
    op.create_index("ix_audit_log_subject_id", "audit_log", ["subject_id"], unique=False)
    op.create_table(
        "contents",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("size", LONG, nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_contents"),
    )
    op.create_table(
        "counters",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", LONG, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_counters"),
    )
    op.create_table(
        "jobs",
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("subject_id", LONG, autoincrement=False, nullable=False),
        sa.Column("generation", LONG, nullable=False),
        sa.Column("queued", LONG, nullable=False),
        sa.Column("due", LONG, nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("is_stalled", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("kind", "subject_id", name="pk_jobs"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_jobs_kind_due", "jobs", ["kind", "due"], unique=False)
    op.create_table(
        "leases",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("holder", sa.Text(), nullable=False),
        sa.Column("expires", LONG, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_leases"),
    )
    op.create_table(
        "principals",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("name", SORTED_TEXT, nullable=False),
        sa.Column("is_group", sa.Boolean(), nullable=False),
        sa.Column("is_admin", sa.Boolean(), nullable=False),
        sa.Column("is_disabled", sa.Boolean(), nullable=False),
        sa.Column("is_placeholder", sa.Boolean(), nullable=False),
        sa.Column("password_hash", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_principals"),
        sa.UniqueConstraint("name", name="uq_principals_name"),
    )
    op.create_table(
        "resources",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("token", sa.Text(), nullable=False),
        sa.Column("options", sa.Text(), nullable=False),
        sa.Column("parent_id", LONG, nullable=True),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("is_behind", sa.Boolean(), nullable=False),
        sa.Column("turn", LONG, nullable=False),
        sa.ForeignKeyConstraint(["parent_id"], ["resources.id"], name="fk_resources_parent_id"),
        sa.PrimaryKeyConstraint("id", name="pk_resources"),
        sa.UniqueConstraint("name", name="uq_resources_name"),
    )
    op.create_table(
        "acl_entries",
        sa.Column("acl_id", LONG, nullable=False),
        sa.Column("principal_id", LONG, nullable=False),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["acl_id"], ["acls.id"], name="fk_acl_entries_acl_id"),
        sa.ForeignKeyConstraint(
            ["principal_id"], ["principals.id"], name="fk_acl_entries_principal_id"
        ),
        sa.PrimaryKeyConstraint("acl_id", "principal_id", name="pk_acl_entries"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "memberships",
        sa.Column("user_id", LONG, nullable=False),
        sa.Column("group_id", LONG, nullable=False),
        sa.ForeignKeyConstraint(["group_id"], ["principals.id"], name="fk_memberships_group_id"),
        sa.ForeignKeyConstraint(["user_id"], ["principals.id"], name="fk_memberships_user_id"),
        sa.PrimaryKeyConstraint("user_id", "group_id", name="pk_memberships"),
    )
    op.create_index("ix_memberships_group_id", "memberships", ["group_id"], unique=False)
    op.create_table(
        "nodes",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("parent_id", LONG, nullable=True),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("name_key", SORTED_TEXT, nullable=False),
        sa.Column("path", sa.Text(), nullable=True),
        sa.Column("path_key", SORTED_TEXT, nullable=True),
        sa.Column("owner_id", LONG, nullable=False),
        sa.Column("acl_id", LONG, nullable=False),
        sa.Column("inherits", sa.Boolean(), nullable=False),
        sa.Column("is_pinned", sa.Boolean(), nullable=False),
        sa.Column("created", LONG, nullable=False),
        sa.Column("modified", LONG, nullable=False),
        sa.Column("revision", LONG, nullable=False),
        sa.Column("version", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["acl_id"], ["acls.id"], name="fk_nodes_acl_id"),
        sa.ForeignKeyConstraint(["owner_id"], ["principals.id"], name="fk_nodes_owner_id"),
        sa.ForeignKeyConstraint(["parent_id"], ["nodes.id"], name="fk_nodes_parent_id"),
        sa.PrimaryKeyConstraint("id", name="pk_nodes"),
        sa.UniqueConstraint("parent_id", "name_key", name="uq_nodes_parent_id_name_key"),
    )
    op.create_index(
        "ix_nodes_path_key",
        "nodes",
        ["path_key"],
        unique=True,
        sqlite_where=sa.text("path_key IS NOT NULL"),
    )
    op.create_table(
        "replicas",
        sa.Column("content_id", LONG, nullable=False),
        sa.Column("resource_id", LONG, nullable=False),
        sa.Column("path", SORTED_TEXT, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("created", LONG, nullable=False),
        sa.Column("checked", LONG, nullable=False),
        sa.ForeignKeyConstraint(["content_id"], ["contents.id"], name="fk_replicas_content_id"),
        sa.ForeignKeyConstraint(["resource_id"], ["resources.id"], name="fk_replicas_resource_id"),
        sa.PrimaryKeyConstraint("content_id", "resource_id", name="pk_replicas"),
        sa.UniqueConstraint("resource_id", "path", name="uq_replicas_resource_id_path"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "tokens",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("user_id", LONG, nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("created", LONG, nullable=False),
        sa.Column("expires", LONG, nullable=True),
        sa.ForeignKeyConstraint(["user_id"], ["principals.id"], name="fk_tokens_user_id"),
        sa.PrimaryKeyConstraint("id", name="pk_tokens"),
        sa.UniqueConstraint("digest", name="uq_tokens_digest"),
    )
    op.create_index("ix_tokens_user_id", "tokens", ["user_id"], unique=False)
    op.create_table(
        "avus",
        sa.Column("node_id", LONG, nullable=False),
        sa.Column("attribute", SORTED_TEXT, nullable=False),
        sa.Column("value", SORTED_TEXT, nullable=False),
        sa.Column("unit", SORTED_TEXT, nullable=False),
        sa.ForeignKeyConstraint(["node_id"], ["nodes.id"], name="fk_avus_node_id"),
        sa.PrimaryKeyConstraint("node_id", "attribute", "value", "unit", name="pk_avus"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_avus_attribute_value", "avus", ["attribute", "value"], unique=False)
    op.create_table(
        "trash",
        sa.Column("id", LONG, nullable=False),
        sa.Column("original_path", sa.Text(), nullable=False),
        sa.Column("remover_id", LONG, nullable=False),
        sa.Column("removed", LONG, nullable=False),
        sa.ForeignKeyConstraint(["id"], ["nodes.id"], name="fk_trash_id"),
        sa.ForeignKeyConstraint(["remover_id"], ["principals.id"], name="fk_trash_remover_id"),
        sa.PrimaryKeyConstraint("id", name="pk_trash"),
    )
    op.create_table(
        "versions",
        sa.Column("node_id", LONG, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("content_id", LONG, nullable=False),
        sa.Column("media_type", sa.Text(), nullable=False),
        sa.Column("creator_id", LONG, nullable=False),
        sa.Column("created", LONG, nullable=False),
        sa.ForeignKeyConstraint(["content_id"], ["contents.id"], name="fk_versions_content_id"),
        sa.ForeignKeyConstraint(["creator_id"], ["principals.id"], name="fk_versions_creator_id"),
        sa.ForeignKeyConstraint(["node_id"], ["nodes.id"], name="fk_versions_node_id"),
        sa.PrimaryKeyConstraint("node_id", "number", name="pk_versions"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_versions_content_id", "versions", ["content_id"], unique=False)
    op.create_index(
        "ix_replicas_status_checked_content_id_resource_id",
        "replicas",
        ["status", "checked", "content_id", "resource_id"],
    )
    op.create_table(
        "doomed_files",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("resource_id", LONG, nullable=False),
        sa.Column("path", SORTED_TEXT, nullable=False),
        sa.Column("is_kept", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["resource_id"], ["resources.id"], name="fk_doomed_files_resource_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_doomed_files"),
    )
    op.create_index("ix_doomed_files_resource_id_path", "doomed_files", ["resource_id", "path"])
    op.create_table(
        "storage_rules",
        sa.Column("node_id", LONG, autoincrement=False, nullable=False),
        sa.Column("resource_id", LONG, nullable=True),
        sa.Column("copies", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(
            ["resource_id"], ["resources.id"], name="fk_storage_rules_resource_id"
        ),
        sa.PrimaryKeyConstraint("node_id", name="pk_storage_rules"),
    )
    op.create_table(
        "quotas",
        sa.Column("subject_id", LONG, autoincrement=False, nullable=False),
        sa.Column("most_bytes", LONG, nullable=False),
        sa.Column("estimate", LONG, nullable=False),
        sa.PrimaryKeyConstraint("subject_id", name="pk_quotas"),
    )
    op.create_table(
        "chores",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("ran", LONG, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_chores"),
    )
    op.create_table(
        "journal_marks",
        sa.Column("id", LONG, nullable=False),
        sa.Column("table_name", sa.Text(), nullable=False),
        sa.Column("row_key", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_journal_marks"),
    )
    op.create_table(
        "journal_segments",
        sa.Column("sequence", LONG, autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("next_id", LONG, nullable=False),
        sa.Column("size", LONG, nullable=False),
        sa.Column("waste", LONG, nullable=False),
        sa.Column("revisions", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("sequence", name="pk_journal_segments"),
    )
    op.create_table(
        "journal_copies",
        sa.Column("resource_id", LONG, autoincrement=False, nullable=False),
        sa.Column("sequence", LONG, nullable=False),
        sa.PrimaryKeyConstraint("resource_id", name="pk_journal_copies"),
    )
