"""What a reduction is worth: its error and its speed beside the full system."""
