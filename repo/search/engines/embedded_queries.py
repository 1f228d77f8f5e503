"""The embedded engine's fields, and clauses as its queries."""

from dataclasses import dataclass

import tantivy
from tantivy import FieldType, Occur, Query

from repo.search.engines import model
from repo.search.engines.model import Among, Clause, Either, Every, Phrase, Range, Term, Weighted

WORDS = "words"

_FEW = 16


def _schema() -> tantivy.Schema:
    builder = tantivy.SchemaBuilder()
    builder.add_integer_field("id", indexed=True, fast=True)
    builder.add_integer_field("readers", indexed=True)
    for name in model.Stamp._fields:
        builder.add_integer_field(name, fast=True)
    for name in model.WORDED:
        builder.add_text_field(name, tokenizer_name=WORDS)
    for name in (model.KEYS, model.DATES, *model.FACETED.values(), *model.SORTED):
        is_column = name not in (model.KEYS, model.DATES)
        builder.add_text_field(name, fast=is_column, tokenizer_name="raw", index_option="basic")
    for name in model.Kept._fields:
        builder.add_bytes_field(name, stored=True)
    return builder.build()


SCHEMA = _schema()


def ids_between(lowest: int, highest: int = 1 << 62) -> Query:
    return Query.range_query(SCHEMA, "id", FieldType.Integer, lowest, highest)


@dataclass(frozen=True)
class Translator:
    index: tantivy.Index
    is_scored: bool = True

    def query(self, clause: Clause) -> Query:
        match clause:
            case Phrase(field, (word,), False):
                return Query.term_query(SCHEMA, field, word, "freq")
            case Phrase(field, (start,), True) | Term(field, start, True):
                return Query.fuzzy_term_query(SCHEMA, field, start, distance=0, prefix=True)
            case Phrase(field, words, is_prefix):
                if not is_prefix:
                    return Query.phrase_query(SCHEMA, field, [*words])
                # phrase_prefix_query would try only the first 50 words that begin so.
                return Query.regex_phrase_query(SCHEMA, field, [*words[:-1], f"{words[-1]}.*"])
            case Term(field, value):
                return Query.term_query(SCHEMA, field, value, "basic")
            case Among(field, values) if len(values) <= _FEW:
                # A term set would first gather every entry that has one of them.
                terms = [Query.term_query(SCHEMA, field, each, "basic") for each in values]
                return Query.boolean_query([(Occur.Should, each) for each in terms])
            case Among(field, values):
                return Query.term_set_query(SCHEMA, field, [*values])
            case Range(field, low, high):
                # The binding builds a range of text only by parsing it.
                return self.index.parse_query(f"{field}:[{low} TO {high}}}")
            case Weighted(inner) if not self.is_scored:
                return self.query(inner)
            case Weighted(inner, weight, is_constant):
                weigh = Query.const_score_query if is_constant else Query.boost_query
                return weigh(self.query(inner), weight)
            case Every(required, excluded):
                musts = [self.query(each) for each in required] or [Query.all_query()]
                return Query.boolean_query(
                    [(Occur.Must, each) for each in musts]
                    + [(Occur.MustNot, self.query(each)) for each in excluded]
                )
            case Either(choices):
                if not self.is_scored:  # one that only added to the score would be run twice
                    bare = (each.clause if isinstance(each, Weighted) else each for each in choices)
                    choices = tuple({repr(each): each for each in bare}.values())
                return Query.boolean_query([(Occur.Should, self.query(each)) for each in choices])
