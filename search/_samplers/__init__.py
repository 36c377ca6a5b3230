"""What proposes the next setting. The only part that imports Optuna."""
