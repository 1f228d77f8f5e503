"""Signing in: natively in both forms, by the account's password over TLS, and anonymously."""

import base64
import binascii
import hashlib
import hmac
import re
import secrets
from dataclasses import replace
from typing import Any

from gridstore.access.model import Identity
from gridstore.error_numbers import NUMBERS
from gridstore.errors import InvalidInput, PermissionDenied, SignInRequired
from gridstore.irods import scrambling
from gridstore.irods.routing import Call, Calls, Fault, Reply, Session, json_reply
from gridstore.irods.services import Services

_PAM_SCHEMES = ("pam", "pam_password")
_USUAL_PAM_HOURS = 8
_TEMPORARY_SECONDS = 120
_NO_TLS = "this site has no TLS certificate"
_PAIR = re.compile(r"(\w+)=((?:\\.|[^;\\])*)", re.DOTALL)


def add_calls(calls: Calls, services: Services) -> None:
    steps = _Steps(services)

    @calls.on(703, needs_sign_in=False)
    def ask_for_challenge(call: Call) -> Reply:
        return Reply("authRequestOut", {"challenge": steps.challenge(call.session)})

    @calls.on(704, "authResponseInp", needs_sign_in=False)
    def answer_challenge(call: Call) -> None:
        steps.verify(call.session, call.body["response"])

    @calls.on(110000, "BinBytesBuf", needs_sign_in=False)
    def authenticate(call: Call) -> Reply:
        asked, session = call.json(dict[str, Any]), call.session
        scheme = str(asked.get("scheme")).lower()
        if scheme in _PAM_SCHEMES:
            password, hours = str(asked.pop("a_pw", "")), str(asked.get("a_ttl", ""))
            asked["request_result"] = steps.exchange(session, password, hours)
        elif scheme == "pam_interactive":
            asked |= steps.converse(session, asked)
        elif scheme != "native":
            raise _unknown(scheme)
        elif asked.get("next_operation") == "auth_agent_auth_response":
            try:
                steps.verify(session, base64.b64decode(str(asked.get("digest", ""))))
            except (binascii.Error, ValueError):
                raise InvalidInput("the digest is not base64") from None
        else:
            asked["request_result"] = steps.challenge(session).decode()
        return json_reply(asked)

    @calls.on(1201, "authPlugReqInp", needs_sign_in=False)
    def authenticate_by_plugin(call: Call) -> Reply:
        if (scheme := call.body["auth_scheme_"].lower()) not in _PAM_SCHEMES:
            raise _unknown(scheme)
        pairs = _PAIR.findall(call.body["context_"])
        given = {key: re.sub(r"(?s)\\(.)", r"\1", value) for key, value in pairs}
        issued = steps.exchange(call.session, given.get("a_pw", ""), given.get("a_ttl", ""))
        return Reply("authPlugReqOut", {"result_": issued})

    @calls.on(725, "pamAuthRequestInp", needs_sign_in=False)
    def authenticate_by_pam(call: Call) -> Reply:
        issued = steps.exchange(
            call.session, call.body["pamPassword"], str(call.body["timeToLive"])
        )
        return Reply("pamAuthRequestOut", {"irodsPamPassword": issued})

    @calls.on(709)
    def temporary_password(call: Call) -> Reply:
        return Reply("getTempPasswordOut", steps.derive(call, call.who.name))

    @calls.on(724, "getTempPasswordForOtherInp")
    def temporary_password_for_other(call: Call) -> Reply:
        return Reply("getTempPasswordForOtherOut", steps.derive(call, call.body["targetUser"]))

    @calls.on(1100, "sslStartInp", needs_sign_in=False)
    def start_tls(call: Call) -> Reply:
        channel, context = call.session.channel, services.options.tls
        if context is None or channel.is_encrypted:
            raise Fault("SYS_NOT_SUPPORTED", "TLS is on already" if context else _NO_TLS)
        return Reply(afterwards=lambda: channel.start_tls(context))

    @calls.on(1101, "sslEndInp", needs_sign_in=False)
    def end_tls(call: Call) -> Reply:
        if services.options.requires_tls:
            raise PermissionDenied("this site accepts only TLS connections")
        return Reply(afterwards=call.session.channel.end_tls)


class _Steps:
    def __init__(self, services: Services) -> None:
        self._sign_in, self._passwords = services.grid.sign_in, services.grid.grid_passwords

    def challenge(self, session: Session) -> bytes:
        session.challenge = secrets.token_hex(32).encode()
        return session.challenge

    def verify(self, session: Session, response: bytes) -> None:
        challenge, session.challenge = session.challenge, b""
        if not challenge:
            raise SignInRequired("ask for a challenge first")

        def fits(password: str) -> bool:
            digest = hashlib.md5(challenge + password.encode().ljust(50, b"\0")).digest()
            return hmac.compare_digest(digest.replace(b"\0", b"\1"), response)

        proof = self._passwords.prove(session.proxy_name, fits, session.origin.address)
        try:
            self._passwords.identity(proof, session.client_name)
        except PermissionDenied as error:
            raise Fault("SYS_PROXYUSER_NO_PRIV", str(error)) from None
        session.proof, session.answered_challenge = proof, challenge

    def exchange(self, session: Session, password: str, hours: str) -> str:
        """The account's own password for a grid password that expires."""
        _require_tls(session)
        if not re.fullmatch(r"[0-9]{0,9}", hours):
            raise Fault("PAM_AUTH_PASSWORD_INVALID_TTL", "the lifetime must be in whole hours")
        try:
            who = self._sign_in.with_password(session.proxy_name, password, session.origin.address)
        except SignInRequired as error:
            raise Fault("PAM_AUTH_PASSWORD_FAILED", str(error)) from None
        return self._lend(replace(who, origin=session.origin), int(hours or 0) or _USUAL_PAM_HOURS)

    def converse(self, session: Session, asked: dict[str, Any]) -> dict[str, Any]:
        """The same exchange as a dialogue, whose one question is the password."""
        _require_tls(session)
        if asked.get("next_operation") != "auth_agent_auth_response":
            return {}
        if (password := asked.pop("resp", None)) is None:
            return {"next_operation": "waiting_pw", "msg": {"prompt": "Password: "}}
        try:
            issued = self.exchange(session, str(password), str(asked.get("a_ttl", "")))
        except Fault as fault:
            if fault.number != NUMBERS["PAM_AUTH_PASSWORD_FAILED"]:
                raise
            return {"next_operation": "not_authenticated"}
        return {"next_operation": "authenticated", "request_result": issued}

    def _lend(self, who: Identity, hours: int) -> str:
        try:
            return self._passwords.lend(who, who.name, hours * 3600)
        except InvalidInput as error:
            raise Fault("PAM_AUTH_PASSWORD_INVALID_TTL", str(error)) from None

    def derive(self, call: Call, name: str) -> dict[str, str]:
        """Both sides work it out from the caller's password, so it never travels."""
        salt = secrets.token_hex(16)
        password = scrambling.hashed(salt + scrambling.own_password(call.session))
        self._passwords.lend(call.who, name, _TEMPORARY_SECONDS, password)
        return {"stringToHashWith": salt}


def _require_tls(session: Session) -> None:
    if not session.channel.is_encrypted:
        raise Fault("SYS_NOT_ALLOWED", "the account's password is accepted only over TLS")


def _unknown(scheme: str) -> Fault:
    return Fault("SYS_NOT_SUPPORTED", f"sign in by native or pam_password, not by {scheme[:40]!r}")
