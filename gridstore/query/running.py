"""Answering a query."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from gridstore.access.model import Identity
from gridstore.batching import BATCH_SIZE
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader, Row
from gridstore.query import compiling
from gridstore.query.answers import Answer
from gridstore.query.deadline import Deadline
from gridstore.query.model import Query
from gridstore.query.sources import Scope
from gridstore.resources.storage import Storage


@dataclass
class Running:
    catalog: Catalog
    storage: Storage
    zone: str
    seconds: float

    @reads
    def answer(
        self, db: Reader, who: Identity, query: Query, seconds: float | None = None
    ) -> Answer:
        """`seconds` can shorten the site's limit."""
        scope = Scope(who, self.zone, self.storage, db.connection.dialect.name == "sqlite")
        if scope.is_sqlite and not db.connection.info.get("has_sha2"):
            driver: Any = db.connection.connection.driver_connection
            driver.create_function("sha2_of", 1, _sha2, deterministic=True)
            db.connection.info["has_sha2"] = True
        deadline = Deadline(db, self.seconds if seconds is None else min(seconds, self.seconds))
        with deadline.watching():
            statement = compiling.statement(db, scope, query)
            deadline.check()
            streamed = {"stream_results": True}
            with db.connection.execute(statement, execution_options=streamed) as result:

                def pages() -> Iterator[Sequence[Row]]:
                    while page := result.fetchmany(BATCH_SIZE):
                        yield page
                        deadline.check()

                kinds = [*map(compiling.kind_of, query.selections)]
                return Answer(query.labels, kinds, pages(), self.storage.home)


def _sha2(digest: str) -> str:
    return "sha2:" + base64.b64encode(bytes.fromhex(digest)).decode()
