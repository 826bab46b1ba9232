"""Feature files and their lists: bytes to arrays and back. Nothing here knows a method."""
