"""What runs show: intervals, the duel of two settings, constraints and warnings. It makes no runs."""
