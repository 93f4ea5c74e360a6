"""What Python calls: checks of arguments, threads and results."""
