"""The command: its flags, and the report that it prints."""
