"""Keep users' text from becoming a formula when a spreadsheet opens our CSV."""


def as_text(value: str) -> str:
    risky = value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
