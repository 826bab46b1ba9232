"""Reading and writing feature files and their lists, independently of any analysis method."""
