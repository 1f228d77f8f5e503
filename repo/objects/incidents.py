"""Damage to a datastream's bytes, and its repair, in the object's audit trail."""

import re
from collections.abc import Sequence

from sqlalchemy import select

from gridstore.access import acls
from gridstore.access.model import SYSTEM
from gridstore.catalog.transaction import KEYS, Transaction
from gridstore.replicas.incidents import DAMAGED, Incident
from repo.objects import lookup
from repo.objects.edits import Edits
from repo.objects.model import PRESENT, AuditRecord
from repo.tables import datastreams

# The paths that Stores gives to managed content and to FOXML.
_STORED = re.compile(r"/[^/]+/repository/(?:datastreams/../([^/]+)/(.+)\.\d+|objects/../(.+)\.xml)")
_OF_NODES = select(datastreams).where(datastreams.c.node_id.in_(KEYS))


def add_to_audit_trails(tx: Transaction, incidents: Sequence[Incident]) -> None:
    """That also has the FOXML written anew, which mends it if it is what was damaged."""
    edits = Edits(tx, SYSTEM)
    linked = {r.node_id: r for r in tx.rows_for(_OF_NODES, {e.holder.node.id for e in incidents})}
    for action, (node, _), detail in incidents:
        name = "fixityFailure" if action == DAMAGED else "fixityRepair"
        if (stream := linked.get(node.id)) and stream.object_id:
            record = AuditRecord(name, stream.dsid, SYSTEM.name, tx.now, detail, node.id)
            edits.add_audit_record(stream.object_id, record)
        elif node.acl_id == acls.SEALED_ACL_ID and (found := _STORED.fullmatch(node.path)):
            pid = (found[1] or found[3]).replace("_", ":", 1)
            if (obj := lookup.by_pids(tx, [pid]).get(pid)) and obj.presence == PRESENT:
                edits.add_audit_record(
                    obj.id, AuditRecord(name, found[2] or "", SYSTEM.name, tx.now, detail)
                )
    edits.save()
