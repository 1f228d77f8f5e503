"""Signing in at an OpenID Connect provider, by the code flow with PKCE."""

import hmac
import secrets
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.requests_client import OAuth2Session
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from gridstore.access.outside.model import ListedUser, ProviderOptions, group_name
from gridstore.errors import PermissionDenied, Unavailable, root_cause

_SECONDS = 15
_DESCRIPTION_SECONDS = 3600
_LEEWAY_SECONDS = 120
# With a public key only: never "none", and never the client's own secret.
_ALGORITHMS = [
    *(f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)),
    "EdDSA",
    "Ed25519",
]


class Departure(NamedTuple):
    """What the browser that left for the provider has to bring back."""

    state: str
    nonce: str
    verifier: str


class Provider:
    def __init__(self, options: ProviderOptions) -> None:
        self._options = options
        self._described: tuple[float, dict[str, Any]] = (-float("inf"), {})

    def begin(self, return_url: str) -> tuple[str, Departure]:
        """With the address to send the browser to."""
        left = Departure(*(secrets.token_urlsafe(48) for _ in Departure._fields))
        with _explained(), self._session(return_url) as session:
            url, _ = session.create_authorization_url(
                self.description()["authorization_endpoint"],
                state=left.state,
                code_verifier=left.verifier,
                nonce=left.nonce,
            )
        return url, left

    def finish(
        self, return_url: str, left: Departure, answer: Mapping[str, str]
    ) -> tuple[ListedUser, str]:
        """The user, and their subject with its issuer."""
        issuer = self.description()["issuer"]
        is_ours = hmac.compare_digest(answer.get("state", "").encode(), left.state.encode())
        if not is_ours or answer.get("iss", issuer) != issuer:
            raise PermissionDenied("this answer is to another sign-in: begin again")
        if "error" in answer or "code" not in answer:
            reason = answer.get("error_description") or answer.get("error", "no reason")
            raise PermissionDenied(f"the provider did not sign you in: {reason[:200]}")
        with _explained(), self._session(return_url) as session:
            tokens = session.fetch_token(
                self.description()["token_endpoint"],
                code=answer["code"],
                code_verifier=left.verifier,
            )
            claims = self._verified(tokens, left.nonce)
            wanted = {self._options.name_claim, self._options.groups_claim} - {""}
            if wanted - claims.keys() and (url := self.description().get("userinfo_endpoint")):
                (reply := session.get(url)).raise_for_status()
                if (more := reply.json())["sub"] != claims["sub"]:
                    raise PermissionDenied("the provider describes another user than it signed in")
                claims = more | claims
        return self._user(claims), f"{issuer} {claims['sub']}"

    def description(self) -> dict[str, Any]:
        fetched, described = self._described
        if time.monotonic() - fetched > _DESCRIPTION_SECONDS:
            issuer = self._options.issuer.rstrip("/")
            with _explained():
                described = _fetch(f"{issuer}/.well-known/openid-configuration")
                if described["issuer"].rstrip("/") != issuer:
                    raise Unavailable(
                        f"oidc_issuer must be {described['issuer']}, as it calls itself"
                    )
            self._described = time.monotonic(), described
        return described

    def _session(self, return_url: str) -> Any:
        options = self._options
        offered = self.description().get("token_endpoint_auth_methods_supported")
        is_basic = offered is None or "client_secret_basic" in offered
        method = "client_secret_basic" if is_basic else "client_secret_post"
        return OAuth2Session(
            options.client_id,
            options.client_secret or None,
            token_endpoint_auth_method=method if options.client_secret else "none",
            scope=" ".join(dict.fromkeys(["openid", *options.scopes])),
            redirect_uri=return_url,
            code_challenge_method="S256",
            default_timeout=_SECONDS,
            leeway=0,
        )

    def _verified(self, tokens: Mapping[str, Any], nonce: str) -> dict[str, Any]:
        """The keys are fetched each time, so that a change of them needs no care."""
        described, client_id = self.description(), self._options.client_id
        keys = KeySet.import_key_set(_fetch(described["jwks_uri"]))
        registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
        token = jwt.decode(tokens["id_token"], keys, registry=registry)
        expected = {
            "iss": {"essential": True, "value": described["issuer"]},
            "aud": {"essential": True, "value": client_id},
        }
        given = {"nonce": nonce, "client_id": client_id, "access_token": tokens["access_token"]}
        CodeIDToken(token.claims, token.header, expected, given).validate(leeway=_LEEWAY_SECONDS)
        return token.claims

    def _user(self, claims: Mapping[str, Any]) -> ListedUser:
        options = self._options
        if not isinstance(name := claims.get(options.name_claim), str):
            raise PermissionDenied(
                f"the provider sends no {options.name_claim}: "
                "an administrator should look at oidc_name_claim and oidc_scopes"
            )
        if options.name_claim == "email" and claims.get("email_verified") not in (True, "true"):
            raise PermissionDenied("the provider has not verified your mail address")
        if not options.groups_claim:
            return ListedUser(name)
        given = claims.get(options.groups_claim) or []
        groups = [group_name(str(each)) for each in (given if isinstance(given, list) else [given])]
        if options.allowed_groups and not {*map(group_name, options.allowed_groups)} & {*groups}:
            raise PermissionDenied(f"{name[:80]} is in no group that may sign in here")
        return ListedUser(name, groups)


def _fetch(url: str) -> Any:
    (reply := requests.get(url, timeout=_SECONDS)).raise_for_status()
    return reply.json()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (AuthlibBaseError, JoseError) as error:
        raise PermissionDenied(f"the provider's answer is refused: {error}") from error
    except requests.RequestException as error:
        raise Unavailable(f"the OpenID provider failed: {root_cause(error)}") from error
    except (KeyError, TypeError, ValueError) as error:
        raise Unavailable(f"the OpenID provider's answer is not usable: {error!r}") from error
