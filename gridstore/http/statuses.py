"""The usual HTTP status of each error. A protocol with other habits overrides single rows."""

from collections.abc import Mapping

from flask import Response

from gridstore import errors
from gridstore.http.callers import CHALLENGE

Statuses = Mapping[type[errors.FondsError], int]

USUAL: Statuses = {
    errors.InvalidInput: 400,
    errors.SignInRequired: 401,
    errors.PermissionDenied: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.TooLarge: 413,
    errors.RuleFailed: 422,
    errors.TooManyAttempts: 429,
    errors.Unavailable: 503,
    errors.StorageFull: 507,
    errors.QuotaExceeded: 507,
}


def status_of(error: errors.FondsError, statuses: Statuses = USUAL) -> int:
    return next((statuses[kind] for kind in type(error).__mro__ if kind in statuses), 500)


def as_plain_text(error: errors.FondsError, statuses: Statuses = USUAL) -> Response:
    status = status_of(error, statuses)
    return Response(f"{error}\n", status, CHALLENGE if status == 401 else {}, "text/plain")
