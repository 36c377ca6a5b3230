"""What a study is: its file, its parameter space and its conditions."""
