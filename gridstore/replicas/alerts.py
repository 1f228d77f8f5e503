"""Telling the operator by mail of damage that has not been repaired."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from gridstore.catalog.database import Catalog
from gridstore.errors import Unavailable
from gridstore.replicas import holdings
from gridstore.resources.storage import Storage

_MOST_LISTED = 200
_SECONDS = 30


@dataclass
class Alerts:
    catalog: Catalog
    storage: Storage
    smtp_url: str
    operator: str

    def send(self, content_ids: Sequence[int]) -> None:
        if self.smtp_url and (lines := self._still_damaged(content_ids)):
            more = [f"and {len(lines) - _MOST_LISTED} more"] if len(lines) > _MOST_LISTED else []
            advice = [
                "'fonds verify --repair' tries again, and 'fonds check --quick' lists them all.",
                "A file that has no good replica is mended by putting the same bytes again.",
            ]
            subject = f"fonds: damage that is not repaired, in {len(lines)} of the files"
            self._mail(subject, "\n".join([*lines[:_MOST_LISTED], *more, "", *advice]))

    def _still_damaged(self, content_ids: Sequence[int]) -> list[str]:
        with self.catalog.read() as db:
            forest, holders = self.storage.forest(), holdings.holders(db, content_ids)
            damaged = [each for each in holdings.load(db, content_ids).values() if each.bad]
        return [
            f"{node.path}, version {version}: damaged on "
            + ", ".join(forest.by_id[replica.resource_id].name for replica in each.bad)
            + ("" if each.good else "; NO GOOD REPLICA IS LEFT")
            for each in damaged
            for node, version in holders[each.id]
        ]

    def _mail(self, subject: str, text: str) -> None:
        import smtplib
        import ssl
        from email.message import EmailMessage
        from email.utils import formatdate

        message, server = EmailMessage(), urlsplit(self.smtp_url)
        message["From"] = message["To"] = self.operator
        message["Subject"], message["Date"] = subject, formatdate()
        message.set_content(text, cte="quoted-printable")
        host, context = server.hostname or "", ssl.create_default_context()
        try:
            with (
                smtplib.SMTP_SSL(host, server.port or 465, timeout=_SECONDS, context=context)
                if server.scheme == "smtps"
                else smtplib.SMTP(host, server.port or 25, timeout=_SECONDS)
            ) as connection:
                if server.username:
                    if server.scheme == "smtp":  # a password never travels in the clear
                        connection.starttls(context=context)
                    connection.login(unquote(server.username), unquote(server.password or ""))
                connection.send_message(message)
        except OSError as error:
            raise Unavailable(f"the mail server {host} takes no mail: {error}") from error
