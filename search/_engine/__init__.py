"""How a study decides: proposals, the race, the final selection and the held-out test."""
