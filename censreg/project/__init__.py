"""The project file's sections, as plain settings."""
