"""What a column's name says that it holds."""

import re
import unicodedata

from solvers._problem.tables.table import Cell, Row

_WORDS = {
    "x": "x easting east rechtswert",
    "y": "y northing north hochwert",
    "z": "z",
    "lat": "lat latitude latitud latitudine lattitude breite breitengrad breedtegraad breddegrad "
    "szerokosc sirka sirina szelesseg leveysaste enlem lintang широта πλατος 纬度 緯度 위도 العرض רוחב",
    "lon": "lon lng long longitude longitud longitudine longtitude lange laenge langengrad laengengrad "
    "lengtegraad lengdegrad længdegrad dlugosc delka dlzka duzina hosszusag pituusaste boylam bujur долгота "
    "довгота μηκος 经度 経度 經度 경도 الطول אורך",
    "name": "name city stop town place label location site station customer title nom ville ort stadt "
    "nombre ciudad nome citta naam nazwa miasto nazev mesto название город 名称 名前 이름",
    "id": "id no nr number index node code",
}
_ROLES = {
    unicodedata.normalize("NFKD", word.casefold()): role
    for role, words in _WORDS.items()
    for word in words.split()
}
_ENDS = {
    "from": "from source src origin orig start tail u i von desde de",
    "to": "to target dst dest destination end head v j nach hasta vers",
}
_DISTANCES = (
    "distance dist cost weight length km m meters metres kilometers kilometres miles entfernung".split()
)
_NO_PLACES = (
    "demand weight price cost quantity qty amount volume capacity time duration minutes seconds hours zip "
    "postcode plz phone age year population distance metres meters load priority revenue sales"
).split()
_FILLERS = (
    "coord coords coordinate coordinates koordinate pos position point location deg degrees decimal dd "
    "m km mm cm in wgs gps geo utm geograficzna zemepisna"
).split()
# These keep their meaning after any other word, as in stop_lat.
_ENDINGS = ("lat", "latitude", "lon", "lng", "longitude", "name", "id")
_UNIT = re.compile(r"[(\[].*[)\]]|°[NE]?|deg(rees?)?|[kcm]?m|ft|mi|units?|-", re.IGNORECASE)
SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|suma|average|mean):?", re.IGNORECASE)


def words_of(cell: Cell) -> list[str]:
    """Split a column's name into plain lower-case words, without its unit."""
    if not isinstance(cell, str):
        return []
    text = re.sub(r"[(\[].*|°.*", "", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell[:100]))
    text = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l"))
    return re.findall(r"[^\W\d_]+", "".join(c for c in text if not unicodedata.combining(c)))


def role_of(cell: Cell) -> str:
    """Return x, y, z, lat, lon, name or id, or - for any other column."""
    words = words_of(cell)
    words = [re.sub("^([xyz])coord$", r"\1", word) for word in words if word not in _FILLERS] or words
    if len(words) == 1 or (words and words[-1] in _ENDINGS):
        return _ROLES.get(words[-1], "-")
    return "-"


def degrees_in(cell: Cell) -> list[str]:
    """Return lat and lon as they occur anywhere in a column's name, in brackets too."""
    text = re.sub(
        r"(?i)\b(lat|lon|lng|long)(?=lat\b|lon|lng|deg|min|sec|dd\b|[dms]\b)", r"\1 ", str(cell)[:100]
    )
    roles = (_ROLES.get(word) for word in words_of(re.sub(r"[(\[°]", " ", text)))
    return list(dict.fromkeys(role for role in roles if role in ("lat", "lon")))


def roles_of(row: Row) -> list[str]:
    """Return each column's role. Where no names are plainly coordinates, "Latitude N" will do."""
    roles = [role_of(cell) for cell in row.cells[:1000]]
    if _has_axes(roles):
        return roles
    degrees = [degrees_in(cell) for cell in row.cells[:1000]]
    loose = [own[0] if len(own) == 1 else role for own, role in zip(degrees, roles, strict=True)]
    return loose if _has_axes(loose) else roles


def names_axes(row: Row) -> bool:
    return _has_axes(roles_of(row))


def _has_axes(roles: list[str]) -> bool:
    return {"x", "y"} <= set(roles) or {"lat", "lon"} <= set(roles)


def edge_end(cell: Cell) -> str:
    """Return from or to, for a name such as source_id or node2, and otherwise -."""
    words = words_of(cell)
    rest = [word for word in words if _ROLES.get(word) not in ("id", "name") and word != "vertex"]
    if words and not rest:
        return {"1": "from", "2": "to"}.get(str(cell)[-1], "-")
    return next((end for end, known in _ENDS.items() if len(rest) == 1 and rest[0] in known.split()), "-")


def is_distance(cell: Cell) -> bool:
    return any(word in _DISTANCES for word in words_of(cell))


def is_no_place(cell: Cell) -> bool:
    """Whether a column is named for something that is no coordinate."""
    return any(word in _NO_PLACES for word in words_of(cell)[:1] + words_of(cell)[-1:])


def is_units(row: Row, axes: list[int]) -> bool:
    """Whether a row below the header only gives the units of the columns."""
    units = [row.at(column) for column in axes]
    named = any(isinstance(cell, str) and not _UNIT.fullmatch(cell) for cell in row.filled())
    # Dashes beside a name are a city without coordinates.
    return not (named and "-" in units) and all(
        isinstance(cell, str) and _UNIT.fullmatch(cell) and not re.search("[0-9]", cell) for cell in units
    )
