"""Running a recorded program, as machine code or as plain Python."""
