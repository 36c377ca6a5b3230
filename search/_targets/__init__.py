"""What a study tunes, seen as (params, instance, seed) -> outcome."""
