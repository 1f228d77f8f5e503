"""SRU's standard diagnostics, and which of them each error of the site becomes."""

from enum import IntEnum

from gridstore import errors


class Code(IntEnum):
    """Each name, in lower case, is the diagnostic's message."""

    GENERAL_SYSTEM_ERROR = 1
    SYSTEM_TEMPORARILY_UNAVAILABLE = 2
    AUTHENTICATION_ERROR = 3
    UNSUPPORTED_OPERATION = 4
    UNSUPPORTED_VERSION = 5
    UNSUPPORTED_PARAMETER_VALUE = 6
    MANDATORY_PARAMETER_NOT_SUPPLIED = 7
    UNSUPPORTED_PARAMETER = 8
    QUERY_SYNTAX_ERROR = 10
    TOO_MANY_CHARACTERS_IN_QUERY = 12
    INVALID_OR_UNSUPPORTED_USE_OF_PARENTHESES = 13
    INVALID_OR_UNSUPPORTED_USE_OF_QUOTES = 14
    UNSUPPORTED_CONTEXT_SET = 15
    UNSUPPORTED_INDEX = 16
    UNSUPPORTED_RELATION = 19
    UNSUPPORTED_RELATION_MODIFIER = 20
    UNSUPPORTED_COMBINATION_OF_RELATION_MODIFIERS = 21
    UNSUPPORTED_COMBINATION_OF_RELATION_AND_INDEX = 22
    NON_SPECIAL_CHARACTER_ESCAPED_IN_TERM = 26
    EMPTY_TERM_UNSUPPORTED = 27
    MASKING_CHARACTER_NOT_SUPPORTED = 28
    MASKED_WORDS_TOO_SHORT = 29
    ANCHORING_CHARACTER_NOT_SUPPORTED = 31
    TERM_IN_INVALID_FORMAT_FOR_INDEX_OR_RELATION = 36
    TOO_MANY_BOOLEAN_OPERATORS_IN_QUERY = 38
    PROXIMITY_NOT_SUPPORTED = 39
    UNSUPPORTED_BOOLEAN_MODIFIER = 46
    MASKING_CHARACTER_IN_UNSUPPORTED_POSITION = 49
    RESULT_SETS_NOT_SUPPORTED = 50
    FIRST_RECORD_POSITION_OUT_OF_RANGE = 61
    UNKNOWN_SCHEMA_FOR_RETRIEVAL = 66
    UNSUPPORTED_RECORD_PACKING = 71
    XPATH_RETRIEVAL_UNSUPPORTED = 72
    UNSUPPORTED_SORT_SEQUENCE = 82
    TOO_MANY_SORT_KEYS_TO_SORT = 84
    UNSUPPORTED_SCHEMA_FOR_SORT = 87
    UNSUPPORTED_PATH_FOR_SORT = 88
    UNSUPPORTED_DIRECTION = 90
    UNSUPPORTED_CASE = 91
    UNSUPPORTED_MISSING_VALUE_ACTION = 92
    SORT_SPEC_INCLUDED_BOTH_IN_QUERY_AND_PROTOCOL = 96
    STYLESHEETS_NOT_SUPPORTED = 110
    UNSUPPORTED_STYLESHEET = 111
    RESPONSE_POSITION_OUT_OF_RANGE = 120
    TOO_MANY_TERMS_REQUESTED = 121


class Diagnostic(Exception):
    """Programs read `details`, whose form the standard fixes for each code. People read `cause`."""

    def __init__(
        self, code: Code, details: object = "", cause: str = "", status: int = 200
    ) -> None:
        title = code.name.replace("_", " ").capitalize()
        super().__init__(f"{title}: {cause}" if cause else title)
        self.code = code
        self.details = str(details)
        self.status = status

    @property
    def uri(self) -> str:
        return f"info:srw/diagnostic/1/{self.code.value}"


# All else is checked before the search is asked, so what it refuses is a date or a query's size.
_FOR_ERROR: dict[type, tuple[Code, int]] = {
    errors.InvalidInput: (Code.TERM_IN_INVALID_FORMAT_FOR_INDEX_OR_RELATION, 200),
    errors.TooLarge: (Code.TOO_MANY_BOOLEAN_OPERATORS_IN_QUERY, 200),
    errors.SignInRequired: (Code.AUTHENTICATION_ERROR, 401),
    errors.PermissionDenied: (Code.AUTHENTICATION_ERROR, 403),
    errors.Unavailable: (Code.SYSTEM_TEMPORARILY_UNAVAILABLE, 503),
    errors.FondsError: (Code.GENERAL_SYSTEM_ERROR, 500),
}


def for_error(error: errors.FondsError) -> Diagnostic:
    code, status = next(_FOR_ERROR[kind] for kind in type(error).__mro__ if kind in _FOR_ERROR)
    return Diagnostic(code, cause=str(error), status=status)
