"""The home folder, with its locks, journals and inboxes."""
