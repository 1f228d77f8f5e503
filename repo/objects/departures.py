"""What becomes of objects when a user or group is removed."""

from sqlalchemy import select

from gridstore.access import acls
from gridstore.access.model import Level, Removed
from gridstore.catalog.transaction import Transaction
from repo.objects.edits import Edits
from repo.objects.model import PRESENT
from repo.tables import objects


def follow(tx: Transaction, news: object) -> None:
    if isinstance(news, Removed):
        _strike_from_acls(tx, news)
        if not news.is_group:
            _rename_owner(tx, news)


def _strike_from_acls(tx: Transaction, gone: Removed) -> None:
    """Of objects with an ACL of their own. The grid sees to the others."""
    named = select(objects.c.id, objects.c.acl_id).where(
        objects.c.presence == PRESENT, acls.naming(gone.id, objects.c.acl_id)
    )
    for page in tx.pages(named, objects.c.id):
        edits = Edits(tx, gone.who)
        for row in page:
            edits.set_acl(row.id, acls.amended(tx, row.acl_id, gone.id, Level.NONE))
        edits.save()


def _rename_owner(tx: Transaction, gone: Removed) -> None:
    """Policies know an owner by name, and would take the next user of that name for them."""
    near = select(objects.c.id, objects.c.owner, objects.c.presence).where(
        objects.c.owner.contains(gone.name, autoescape=True)
    )
    for page in tx.pages(near, objects.c.id):
        edits = Edits(tx, gone.who)
        for row in page:
            names = [each.strip() for each in row.owner.split(",")]
            if gone.name not in names:
                continue
            owner = ",".join(gone.former_name if each == gone.name else each for each in names)
            if row.presence == PRESENT:
                edits.update_object(row.id, owner=owner)
                edits.audit(row.id, "modifyObject", why=f"{gone.name} was removed", ownerId=owner)
            else:
                tx.execute(objects.update().filter_by(id=row.id), owner=owner)
        edits.save()
