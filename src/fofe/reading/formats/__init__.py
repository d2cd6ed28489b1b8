"""Files whose records are not plain lines: JSON Lines, tables, Parquet and subtitles."""
