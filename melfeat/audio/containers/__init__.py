"""One module for each audio container, and what several of them share."""
