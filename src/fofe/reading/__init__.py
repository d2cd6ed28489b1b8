"""Bytes to lines and records: files, character sets, tables, JSON Lines, Parquet, subtitles."""
