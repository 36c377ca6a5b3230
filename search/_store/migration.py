"""Bring the records of an earlier journal up to date as they are read. The file is never rewritten."""

from search._spec.types import Values
from search._state.records import Conclusion, Header, Proposal, Record, Variant


def implied_values(header: Header) -> Values:
    """Return the defaults that a built-in solver had when the study began, where it now has others."""
    spec = header.spec
    if header.version > 1 or spec.solver is None:
        return {}
    from search._targets.builtin import implied_in_version_1

    named = spec.params.keys() | spec.fixed.keys()
    return {name: value for name, value in implied_in_version_1(spec.solver).items() if name not in named}


def migrated(record: Record, implied: Values) -> Record:
    """Make the implied values fixed parameters of the study."""
    match record:
        case Header():
            record.spec = record.spec.model_copy(update={"fixed": record.spec.fixed | implied})
        case Proposal() | Variant():
            record.params |= implied
        case Conclusion(result=result):
            result |= {key: result[key] | implied for key in ("params", "best", "default")}
    return record
