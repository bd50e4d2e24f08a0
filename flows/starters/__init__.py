"""Projects that we write for the user: simulated, example and guessed."""
