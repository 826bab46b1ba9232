"""One module for each audio container, and the helpers that several of them share."""
