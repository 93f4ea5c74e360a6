"""Chemical mechanisms, which Cantera parses and which become a closed reactor's equations."""
