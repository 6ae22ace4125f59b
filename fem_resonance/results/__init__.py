"""What a run leaves behind, as plain records, with their tables and their files."""
