"""The copy of a journal in MLflow. The only part that imports MLflow."""
