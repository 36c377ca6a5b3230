"""Bring the records of an earlier journal up to date as they are read. The file is never rewritten."""

from search._spec.types import Values
from search._state.records import Conclusion, Header, Proposal, Record, Results, Variant
from search._targets.base import Status

_RULES_OUT = ", which rules the setting out"


def implied_values(header: Header) -> Values:
    """Return the defaults that a built-in solver had when the study began, where it now has others."""
    spec = header.spec
    if header.version > 1 or spec.solver is None:
        return {}
    from search._targets.builtin import implied_in_version_1

    named = spec.params.keys() | spec.fixed.keys()
    return {name: value for name, value in implied_in_version_1(spec.solver).items() if name not in named}


def migrated(record: Record, implied: Values) -> Record:
    """Give failed runs their status, and make the implied values fixed parameters of the study."""
    if isinstance(record, Header) and record.spec.objective != "time" and not record.capping:
        record.spec = record.spec.model_copy(update={"capping": None})  # It was stored as true, unasked.
    match record:
        case Results() if not record.failures:
            record.failures = {k: _status_in(error).name.lower() for k, error in record.errors.items()}
        case Header() if implied:
            record.spec = record.spec.model_copy(update={"fixed": record.spec.fixed | implied})
        case Proposal() | Variant():
            record.params |= implied
        case Conclusion(result=result) if implied:
            result |= {key: result[key] | implied for key in ("params", "best", "default")}
    return record


def _status_in(error: str) -> Status:
    """Before version 4, only the first line of a failed run's error told its status."""
    reason = error.partition("\n")[0]
    if reason.endswith(_RULES_OUT):
        return Status.BUILD_FAILED if reason.startswith("setup: ") else Status.WRONG_ANSWER
    if reason == "`valid` is false":
        return Status.REJECTED
    return Status.HUNG if "passed the run_timeout" in reason else Status.CRASHED
