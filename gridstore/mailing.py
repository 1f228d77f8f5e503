"""Sending mail through the site's mail server."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from gridstore.errors import Unavailable

_SECONDS = 30
_LONGEST_SUBJECT = 500


@dataclass(frozen=True)
class Mailer:
    smtp_url: str
    sender: str

    def send(self, recipients: Sequence[str], subject: str, text: str) -> None:
        import smtplib
        import ssl
        from email.message import EmailMessage
        from email.utils import formatdate

        if not self.smtp_url:
            raise Unavailable("this site sends no mail: the setting smtp_url is empty")
        message, server = EmailMessage(), urlsplit(self.smtp_url)
        message["From"], message["To"] = self.sender, ", ".join(recipients)
        message["Subject"], message["Date"] = _one_line(subject), formatdate()
        message["Auto-Submitted"] = "auto-generated"
        message.set_content(text.encode(errors="replace").decode(), cte="quoted-printable")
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
                refused = connection.send_message(message, to_addrs=recipients)
        except OSError as error:
            raise Unavailable(f"the mail server {host} takes no mail: {error}") from error
        if refused:
            raise Unavailable(f"the mail server {host} takes no mail for {', '.join(refused)}")


def _one_line(subject: str) -> str:
    """The library would decode an encoded word, and with it any line break that it holds."""
    shown = "".join(each if each.isprintable() else " " for each in subject[:_LONGEST_SUBJECT])
    return " ".join(shown.replace("=?", "= ?").split())
