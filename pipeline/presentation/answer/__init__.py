"""What solving one market gave, as text, tables, maps and files for other tools."""
