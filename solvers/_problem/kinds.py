"""The ways in which a problem can differ from a closed tour of points."""

import enum


class Kind(enum.Flag):
    PLAIN = 0
    OPEN = enum.auto()
    FIXED_ENDS = enum.auto()
    ASYMMETRIC = enum.auto()
    MISSING_EDGES = enum.auto()
    MATRIX_ONLY = enum.auto()

    ANY = OPEN | FIXED_ENDS | ASYMMETRIC | MISSING_EDGES | MATRIX_ONLY
    SYMMETRIC = OPEN | FIXED_ENDS | MISSING_EDGES | MATRIX_ONLY

    def describe(self) -> str:
        return " or ".join(_WORDS[kind] for kind in self)


_WORDS = {
    Kind.OPEN: "open paths",
    Kind.FIXED_ENDS: "fixed ends",
    Kind.ASYMMETRIC: "asymmetric costs",
    Kind.MISSING_EDGES: "missing edges",
    Kind.MATRIX_ONLY: "a matrix without coordinates",
}
