"""What a column's name says that it holds."""

import re
import unicodedata

from solvers._problem.tables.table import Cell, Row

_WORDS = {
    "x": "x easting east rechtswert",
    "y": "y northing north hochwert",
    "z": "z",
    "lat": "lat latitude latitud latitudine breite breitengrad breedtegraad szerokosc sirka широта",
    "lon": "lon lng long longitude longitud longitudine lange laenge langengrad laengengrad lengtegraad "
    "dlugosc delka долгота",
    "name": "name city stop town place label location site station customer title nom ville ort stadt "
    "nombre ciudad nome citta naam nazwa miasto nazev mesto название город",
    "id": "id no nr number index node code",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_FILLERS = (
    "coord coords coordinate coordinates koordinate pos position point location deg degrees decimal dd "
    "m km mm cm in wgs gps geo utm geograficzna zemepisna"
).split()
# These keep their meaning after any other word, as in stop_lat.
_ENDINGS = ("lat", "latitude", "lon", "lng", "longitude", "name", "id")
_UNIT = re.compile(r"[(\[].*[)\]]|°[NE]?|deg(rees?)?|[kcm]?m|ft|mi|units?|-", re.IGNORECASE)
SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|suma|average|mean):?", re.IGNORECASE)


def role_of(cell: Cell) -> str:
    """Return x, y, z, lat, lon, name or id, or - for any other column."""
    if not isinstance(cell, str):
        return "-"
    text = re.sub(r"[(\[].*|°.*", "", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell[:100]))
    text = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l"))
    words = re.findall(r"[^\W\d_]+", "".join(c for c in text if not unicodedata.combining(c)))
    words = [re.sub("^([xyz])coord$", r"\1", word) for word in words if word not in _FILLERS] or words
    if len(words) == 1 or (words and words[-1] in _ENDINGS):
        return _ROLES.get(words[-1], "-")
    return "-"


def names_axes(row: Row) -> bool:
    roles = set(map(role_of, row.cells[:1000]))
    return {"x", "y"} <= roles or {"lat", "lon"} <= roles


def is_units(row: Row, axes: list[int]) -> bool:
    """Whether a row below the header only gives the units of the columns."""
    units = [row.at(column) for column in axes]
    named = any(isinstance(cell, str) and not _UNIT.fullmatch(cell) for cell in row.filled())
    # Dashes beside a name are a city without coordinates.
    return not (named and "-" in units) and all(
        isinstance(cell, str) and _UNIT.fullmatch(cell) and not re.search("[0-9]", cell) for cell in units
    )
