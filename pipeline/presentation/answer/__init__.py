"""What solving one market gave, as text, maps and files for other tools."""
