"""The published tables as rows to run, and the verdicts on them."""

PAPERS = ("mandziuk", "kwasnicka", "al-maghrabi", "tunnell", "krivan")
