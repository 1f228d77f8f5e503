"""Clauses as the parameters of a Solr request.

Each value travels as a parameter of its own, which a query names and no parser reads as syntax.
"""

from repo.search.engines.model import Among, Clause, Either, Every, Phrase, Range, Term, Weighted

_SEPARATOR = ","


def spelled(value: int | str) -> str:
    """Ids are text in Solr. At one width they sort as numbers do."""
    return f"{value:015}" if isinstance(value, int) else value


class Parameters:
    def __init__(self) -> None:
        # Or Solr would replace ${name} within the values.
        self.values: dict[str, object] = {"expandMacros": "false"}

    def query(self, clause: Clause) -> str:
        match clause:
            case Phrase(field, (start,), True) | Term(field, start, True):
                return f"{{!prefix f={field} v={self._named(start)}}}"
            case Phrase(field, (value,), False) | Term(field, value, False):
                return f"{{!term f={field} v={self._named(value)}}}"
            case Phrase(field, words, False):
                return f"{{!field f={field} v={self._named(' '.join(words))}}}"
            case Phrase(field, words):
                # This parser reads syntax, of which folded letters and digits hold none.
                phrase = self._named(f'"{" ".join(words)}*"')
                return f"{{!complexphrase inOrder=true df={field} v={phrase}}}"
            case Among(field, values):
                listed = self._named(_SEPARATOR.join(map(spelled, values)))  # ids and PIDs
                return f"{{!terms f={field} method=termsFilter v={listed}}}"
            case Range(field, low, high):
                return f"{{!lucene v={self._named(f'{field}:[{low} TO {high}}}')}}}"
            case Weighted(inner, weight, is_constant):
                inside = self._of(inner)
                if is_constant:
                    wrapped = f"({{!query v={inside}}})^={weight}"
                    return f"{{!lucene v={self._named(wrapped)}}}"
                return f"{{!boost b={weight} v={inside}}}"
            case Every((), ()):
                return "{!lucene v=*:*}"
            case Every(required, excluded):
                musts = [f"must={self._of(each)}" for each in required or [Every()]]
                nots = [f"must_not={self._of(each)}" for each in excluded]
                return f"{{!bool {' '.join(musts + nots)}}}"
            case Either(()):
                return self.query(Every((), (Every(),)))
            case Either(choices):
                return f"{{!bool {' '.join(f'should={self._of(each)}' for each in choices)}}}"
        raise AssertionError(clause)

    def _of(self, clause: Clause) -> str:
        return self._named(self.query(clause))

    def _named(self, value: str) -> str:
        name = f"p{len(self.values)}"
        self.values[name] = value
        return f"${name}"
