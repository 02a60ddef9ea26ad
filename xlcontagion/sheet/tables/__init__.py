"""The one reader of tables: `reading.read` frames, matches, converts and checks. Nothing here knows finance."""
